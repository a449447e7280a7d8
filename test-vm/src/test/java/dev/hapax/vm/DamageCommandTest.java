package dev.hapax.vm;

import static dev.hapax.vm.Commands.flip;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What an administrator sees of damage, with the real command and real files. */
@Tag("heavy")
class DamageCommandTest {
    @TempDir
    Path folder;

    private Path store;
    private Path image;

    @BeforeEach
    void makeImage() throws IOException {
        store = folder.resolve("store");
        byte[] bytes = new byte[1 << 20];
        new Random(1).nextBytes(bytes);
        image = Files.write(folder.resolve("image"), bytes);
    }

    @Test
    void damageIsNamedAndHealsAndLostIndexesAreRebuilt() throws IOException {
        try (Server server = Server.start(store, "--size", "1M")) {
            Tool.output("nbdcopy", image, server.uri("default"));
            assertThat(server.stop()).isZero();
            Path container = store.resolve("containers/00000/00000001.hpx");
            flip(container, Files.size(container) / 2);
            Files.delete(store.resolve("index/bloom"));
            MoreFiles.deleteRecursively(store.resolve("index/chunks-hash"), RecursiveDeleteOption.ALLOW_INSECURE);

            server.restart();
            assertThat(server.output()).contains("rebuilding the chunk index", "rebuilding the Bloom filter");
            assertThat(Tool.of("nbdcopy", server.uri("default"), "null:").run().err())
                    .contains("Input/output error");
            assertThat(server.output()).contains(container + " is damaged");
            Tool.Result check = Hapax.run("check", store);
            assertThat(check.status()).isEqualTo(1);
            assertThat(check.out()).contains(container + " is damaged", "Unreadable: default, bytes ");

            Hapax.run("import", store, image, "again").orFail();
            Tool.output("qemu-img", "compare", "-f", "raw", "-F", "raw", image, server.uri("default"));
            Hapax.run("check", store).orFail();
        }
    }

    @Test
    void aDamagedLogIsGivenUpOnlyWithItsOwnFlag() throws IOException {
        try (Server server = Server.start(store, "--size", "1M")) {
            Tool.output("nbdcopy", image, server.uri("default"));
            assertThat(server.stop()).isZero();
        }
        Path log = store.resolve("log/operations");
        flip(log, 20);

        Tool.Result refused = Hapax.run("check", store, "--repair");
        assertThat(refused.status()).isEqualTo(1);
        assertThat(refused.err()).contains(log + " is damaged", "--discard-log", "gives up the writes");
        Hapax.run("check", store, "--repair", "--discard-log").orFail();
        Hapax.run("export", store, "default", folder.resolve("copy")).orFail();
        assertThat(folder.resolve("copy")).hasSameBinaryContentAs(image);
    }
}
