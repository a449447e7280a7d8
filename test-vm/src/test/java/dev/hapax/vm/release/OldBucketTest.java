package dev.hapax.vm.release;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.Hapax;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The real command tries, checks and restores a bucket that a release wrote. */
@Tag("heavy")
class OldBucketTest {
    @TempDir
    Path scratch;

    @ParameterizedTest
    @MethodSource("dev.hapax.vm.release.Release#all")
    void aDryRunChangesNothingAndFailsIfAContainerIsMissing(Release release) throws IOException {
        Specimen specimen = release.unpack("bucket", scratch.resolve("bucket"));
        Path target = scratch.resolve("restored");
        List<Path> objects = Archive.files(specimen.bucket());
        try (Gateway gateway = new Gateway(specimen.bucket())) {
            assertThat(hapax("restore", "--dry-run", Gateway.URL, target, "--set", gateway.endpoint())
                            .orFail()
                            .out())
                    .contains("A restore would give the store as of", "has every container file");
            assertThat(Archive.files(specimen.bucket())).isEqualTo(objects);

            Path container = last(specimen, "containers");
            Files.delete(container);
            Tool.Result result = hapax("restore", "--dry-run", Gateway.URL, target, "--set", gateway.endpoint());
            assertThat(result.status()).isOne();
            assertThat(result.out()).contains(container.getFileName() + " is damaged", "lacks 1 of its");
        }
        assertThat(target).doesNotExist();
    }

    @ParameterizedTest
    @MethodSource("dev.hapax.vm.release.Release#all")
    void onceOpenedItHasAnEarlierPointToFallBackTo(Release release) throws IOException {
        Specimen specimen = release.unpack("bucket", scratch.resolve("bucket"));
        try (Gateway gateway = new Gateway(specimen.bucket())) {
            Path second = scratch.resolve("second");
            assertThat(hapax("restore", Gateway.URL, second, "--set", gateway.endpoint())
                            .orFail()
                            .err())
                    .doesNotContain("damaged");
            Path copy = Files.write(last(specimen, "points"), new byte[100]);
            Files.delete(Path.of(copy.toString().replaceFirst("-2$", "")));

            Path third = scratch.resolve("third");
            assertThat(hapax("restore", Gateway.URL, third, "--set", gateway.endpoint())
                            .orFail()
                            .err())
                    .contains("using the earlier recovery point", " old and ");
            assertThat(hapax("check", third).orFail().out()).contains(": no damage.");
        }
    }

    @ParameterizedTest
    @MethodSource("dev.hapax.vm.release.Release#all")
    void aCheckBeforeAnyUpgradeFindsNoDamage(Release release) throws IOException {
        Specimen specimen = release.unpack("bucket", scratch.resolve("bucket"));
        try (Gateway gateway = new Gateway(specimen.bucket())) {
            Path file = specimen.store().resolve("hapax.toml");
            Files.writeString(
                    file,
                    Files.readString(file)
                            .replaceAll(
                                    "http://127.0.0.1:[0-9]+",
                                    gateway.endpoint().replaceFirst(".*=", "")));
            assertThat(hapax("check", specimen.store()).orFail().out()).contains(": no damage.");
        }
    }

    private static Path last(Specimen specimen, String folder) throws IOException {
        return Archive.files(specimen.bucket().resolve("site1").resolve(folder)).stream()
                .max(Path::compareTo)
                .orElseThrow();
    }

    private static Tool.Result hapax(Object... arguments) {
        Tool tool = Tool.of(Hapax.command(arguments));
        Gateway.ENVIRONMENT.forEach(tool::env);
        return tool.run();
    }
}
