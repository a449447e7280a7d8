package dev.hapax.bench.system;

import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** What a cloud volume gives by default: ext4 on a loop device, which a block I/O cgroup limits. It needs root. */
final class LimitedDisk implements Closeable {
    private static final long BYTES_A_SECOND = 125 * Lab.MIB;
    private static final int OPERATIONS_A_SECOND = 3000;
    private static final Path CGROUPS = Path.of("/sys/fs/cgroup");
    private static final boolean VERSION_1 = Files.isDirectory(CGROUPS.resolve("blkio"));
    private static final Path GROUP = (VERSION_1 ? CGROUPS.resolve("blkio") : CGROUPS)
            .resolve("hapax-bench-" + ProcessHandle.current().pid());

    private final Path scratch;

    LimitedDisk(Path scratch) {
        this.scratch = scratch;
    }

    /** Makes and mounts it, and returns its root. */
    Path mount() throws IOException {
        Path image = scratch.resolve("limited.img");
        Lab.run("truncate", "-s", "16G", image);
        Lab.run("mkfs.ext4", "-q", "-E", "lazy_itable_init=0,lazy_journal_init=0", image);
        String device =
                Lab.run("losetup", "--direct-io=on", "--find", "--show", image).strip();
        try {
            limit(Lab.run("lsblk", "-dno", "MAJ:MIN", device).strip());
            Lab.run("mount", device, Files.createDirectory(root()));
        } finally {
            // A device that is mounted goes when it is unmounted.
            Lab.run("losetup", "--detach", device);
        }
        return root();
    }

    private static void limit(String device) throws IOException {
        Files.createDirectory(GROUP);
        if (VERSION_1) {
            for (String way : List.of("read", "write")) {
                Files.writeString(
                        GROUP.resolve("blkio.throttle." + way + "_bps_device"), device + " " + BYTES_A_SECOND);
                Files.writeString(
                        GROUP.resolve("blkio.throttle." + way + "_iops_device"), device + " " + OPERATIONS_A_SECOND);
            }
        } else if (Files.exists(GROUP.resolve("io.max"))) {
            Files.writeString(
                    GROUP.resolve("io.max"),
                    device + " rbps=" + BYTES_A_SECOND + " wbps=" + BYTES_A_SECOND + " riops=" + OPERATIONS_A_SECOND
                            + " wiops=" + OPERATIONS_A_SECOND);
        } else {
            throw new IOException(CGROUPS.resolve("cgroup.subtree_control") + " lacks the io controller");
        }
    }

    /** The words that run a program under the limit. */
    List<Object> launcher() {
        return List.of("sh", "-c", "echo $$ > \"$0\" && exec \"$@\"", GROUP.resolve("cgroup.procs"));
    }

    private Path root() {
        return scratch.resolve("limited");
    }

    /** Undoes whatever was done. The programs that used it must have ended. */
    @Override
    public void close() {
        if (Files.exists(root())) {
            Lab.tool("umount", root()).run();
        }
        if (Files.exists(GROUP)) {
            Lab.run("rmdir", GROUP);
        }
    }
}
