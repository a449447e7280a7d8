package dev.hapax.cli.settings;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class BucketSettingsTest {
    private static final String URL = "s3.url=s3://disks/a";

    @TempDir
    Path folder;

    @Test
    void aRestoreGetsTheSavedSettingsUnderItsOwnAndNoSecret() throws IOException {
        Settings old = settings(
                URL,
                "s3.endpoint=http://127.0.0.1:1",
                "s3.interval=5m",
                "memory=1G",
                "filters=[\"bloom\", \"chunk-index\"]",
                "paths.log=/ssd/log",
                "access=[{ volume = \"vm.1\", client = \"unix\", allow = \"read-only\" }]",
                "iscsi.prefix=iqn.2026-12.test",
                "iscsi.advertise=127.0.0.1",
                "iscsi.targets={ pool = { 3 = \"vm.1\" } }",
                "chap.initiators={ \"iqn.a\" = { user = \"a\", secret = \"hunter2hunter2\" } }",
                "chap.user=host",
                "chap.secret=hunter2hunter2",
                "chap.allow={ \"vm.1\" = [\"iqn.1993-08.org.debian:01:a\"] }");
        String saved = old.store().bucket().savedSettings();
        assertThat(saved).doesNotContain("hunter2", "/ssd", "127.0.0.1");

        Settings restored = settings(URL, "memory=2G").over(saved + "paths.index=\"/elsewhere\"\n");
        restored.save();
        Settings loaded = Settings.load(folder, List.of());
        assertThat(loaded.store().memoryBytes()).isEqualTo(2L << 30);
        assertThat(loaded.store().filters()).isEqualTo(old.store().filters());
        assertThat(loaded.store().indexFolder()).isEqualTo(folder.resolve("index"));
        assertThat(loaded.store().bucket().interval()).hasMinutes(5);
        assertThat(loaded.iscsiAccess().restricts())
                .as("so serving beyond loopback is refused")
                .isFalse();
        assertThat(loaded.iscsiPrefix()).isEqualTo("iqn.2026-12.test");
        assertThat(loaded.iscsi().targets()).isEqualTo(old.iscsi().targets());
        assertThat(loaded.nbdAccess()).hasSize(1);
        assertThat(restored.stillOmitted(saved))
                .containsExactly(
                        "iscsi.advertise",
                        "paths.log",
                        "chap.user",
                        "chap.secret",
                        "chap.initiators",
                        "chap.allow",
                        "s3.endpoint");
    }

    @ParameterizedTest
    @CsvSource({
        "s3.url=http://host/disks, goes in s3.endpoint",
        "s3.endpoint=host:7480, http://HOST:PORT",
        "s3.endpoint=http://me:hunter2@host, no credentials",
        "s3.endpoint=http://host:99999, not a valid host and port",
        "s3.region=eu west, a region's name",
        "s3.spool=0, less than 1M",
        "s3.interval=0, from 1s to 24h",
        "s3.interval=soon, write a time"
    })
    void aWrongValueIsNamed(String text, String remedy) {
        assertThatThrownBy(() -> Assignment.parse(text))
                .hasMessageContaining(remedy)
                .hasMessageNotContaining("hunter2");
    }

    @Test
    void theOtherSettingsNeedTheUrl() {
        assertThatThrownBy(() -> settings("s3.endpoint=http://127.0.0.1:1")).hasMessageContaining("set s3.url too");
    }

    private Settings settings(String... texts) throws IOException {
        return Settings.forNewStore(
                folder, Stream.of(texts).map(Assignment::parse).toList());
    }
}
