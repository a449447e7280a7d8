package dev.hapax.vm;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.assertHolds;
import static dev.hapax.vm.Commands.du;
import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.http;
import static dev.hapax.vm.Commands.random;
import static dev.hapax.vm.Commands.volumes;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A store on a real file system of 1 GiB, which the store itself or another program fills. */
@Tag("heavy")
class FullDiskTest {
    private static final int PIECE_BYTES = 32 * MIB;
    private static final int MAX_PIECES = 32;

    @TempDir
    Path folder;

    private final int httpPort = Server.freePort();

    @Test
    void aStoreThatFillsItsDiskCanBeEmptied() throws Exception {
        try (LoopFileSystem disk = LoopFileSystem.create(folder, 1L << 30);
                Server server = Server.start(disk.root(), "--http", httpPort)) {
            Path store = disk.root();
            Path keep = random(folder.resolve("keep"), 0, 8 * MIB, -1);
            hapax("import", store, keep, "keep");
            int pieces = 0;
            boolean warned = false;
            while (write(server, pieces).status() == 0) {
                assertThat(++pieces).isLessThan(MAX_PIECES);
                warned |= server.output().contains("space");
            }
            assertThat((long) pieces * PIECE_BYTES).as("usable bytes").isGreaterThan((long) (0.6 * (1L << 30)));
            assertThat(warned).as("a warning while writes still worked").isTrue();
            assertFull(server, pieces);
            assertThat(hapax("stats", store)).containsPattern("Warning: .*full");
            assertThat(failure(1, "import", store, piece(-2), "late")).contains("disk is full");
            assertThat(volumes(store)).containsOnlyKeys("default", "keep");

            assertThat(server.stop()).isZero();
            server.restart();
            assertHolds(server.uri("keep"), keep);
            qemuIo(server, "discard 0 256M").orFail();
            hapax("gc", store);
            write(server, pieces).orFail();

            hapax("volume", "delete", store, "default");
            assertHolds(server.uri("keep"), keep);
            hapax("volume", "delete", store, "keep");
            hapax("gc", store);
            assertThat(du(store.resolve("containers"))).isLessThan(5 * MIB);
            await().atMost(Child.PATIENCE)
                    .until(() -> http("GET", httpPort, "/healthz").statusCode() == 200);
            assertThat(hapax("check", store)).contains("no damage");
        }
    }

    @Test
    void aStoreWhoseDiskAnotherProgramFillsCanBeEmptied() throws Exception {
        Path keep = random(folder.resolve("keep"), 0, 8 * MIB, -1);
        try (LoopFileSystem disk = LoopFileSystem.create(folder, 1L << 30);
                Server server = Server.start(disk.root().resolve("store"), "--http", httpPort)) {
            Path store = disk.root().resolve("store");
            hapax("import", store, keep, "keep");
            hapax("import", store, piece(-2), "old");
            write(server, 0).orFail();
            Path hog = disk.root().resolve("hog");
            Tool.output("fallocate", "-l", Files.getFileStore(store).getUsableSpace() - 8 * MIB, hog);
            assertThat(Tool.of(
                                    "dd",
                                    "if=/dev/zero",
                                    "of=" + hog,
                                    "bs=4k",
                                    "count=262144",
                                    "oflag=append",
                                    "conv=notrunc")
                            .run()
                            .err())
                    .contains("No space left");

            assertFull(server, 1);
            assertHolds(server.uri("keep"), keep);
            qemuIo(server, "discard 0 32M").orFail();
            hapax("volume", "delete", store, "old");
            hapax("gc", store);
            assertThat(du(store.resolve("containers"))).isLessThan(24 * MIB + PIECE_BYTES);

            Files.delete(hog);
            await().atMost(Child.PATIENCE).untilAsserted(() -> write(server, 2).orFail());
            server.restart();
            assertHolds(server.uri("keep"), keep);
            assertThat(hapax("check", store)).contains("no damage");
        }
    }

    private void assertFull(Server server, int piece) throws IOException {
        assertThat(write(server, piece).all()).contains("No space left on device");
        await().atMost(Child.PATIENCE)
                .until(() -> http("GET", httpPort, "/healthz").statusCode() == 503);
    }

    private Tool.Result write(Server server, int piece) throws IOException {
        return qemuIo(server, "write -s " + piece(piece) + " " + (long) piece * PIECE_BYTES + " " + PIECE_BYTES);
    }

    private Path piece(int seed) throws IOException {
        return random(folder.resolve("piece"), 0, PIECE_BYTES, seed);
    }

    private static Tool.Result qemuIo(Server server, String command) {
        return Tool.of("qemu-io", "-f", "raw", "-d", "unmap", "-c", command, "-c", "flush", server.uri("default"))
                .run();
    }
}
