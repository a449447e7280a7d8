package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

/** A new ext4 file system on a loop device. Stop whatever uses it before it is remounted or closed. */
final class LoopFileSystem implements AutoCloseable {
    private final Path image;
    private final Path root;

    private LoopFileSystem(Path image, Path root) {
        this.image = image;
        this.root = root;
    }

    /** Keeps the image and the mount point in {@code folder}. No blocks are set aside for root. */
    static LoopFileSystem create(Path folder, long sizeBytes) throws IOException {
        assertThat(Tool.output("id", "-u").strip())
                .as("the user id: this test mounts a file system, so it needs root")
                .isEqualTo("0");
        LoopFileSystem created =
                new LoopFileSystem(folder.resolve("ext4.img"), Files.createDirectory(folder.resolve("ext4")));
        Tool.output("truncate", "-s", sizeBytes, created.image);
        Tool.output("mkfs.ext4", "-q", "-b", 4096, "-m", 0, "-E", "assume_storage_prezeroed=1", created.image);
        created.mount();
        return created;
    }

    Path root() {
        return root;
    }

    /** Stops all I/O at once and flushes neither data nor journal: {@code EXT4_IOC_SHUTDOWN} with flag 2. */
    void cutPower() {
        Tool.output("xfs_io", "-x", "-c", "shutdown", root);
    }

    /** Drops the page cache, and replays the file system's journal. */
    void remount() {
        close();
        // While another mount namespace has a copy of the old mount, a new one would join it, still shut down.
        await().atMost(Child.PATIENCE)
                .pollDelay(Duration.ZERO)
                .until(() -> Tool.output("losetup", "-j", image).isEmpty());
        mount();
    }

    private void mount() {
        Tool.output("mount", "-o", "loop", image, root);
    }

    @Override
    public void close() {
        Tool.output("umount", root);
    }
}
