package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Linux's own NBD driver and file systems on a served volume. */
@Tag("heavy")
class GuestTest {
    @TempDir
    Path folder;

    private Server server;

    @BeforeEach
    void serve() throws IOException {
        server = Server.start(folder.resolve("store"), "--size", "1G");
    }

    @AfterEach
    void stop() {
        server.close();
    }

    @Test
    void ext4AndXfsKeepTheirFilesThroughTrimAndRemount() throws IOException {
        String script = """
                dd if=/dev/urandom of=/tmp/noise bs=64k count=16
                for connections in 1 4; do
                  for type in ext4 xfs; do
                    attach -connections $connections
                    [ $(ls /sys/block/nbd0/mq | wc -l) = $connections ]
                    blkdiscard /dev/nbd0
                    mkfs.$type -q /dev/nbd0
                    mount -t $type /dev/nbd0 /mnt
                    for name in 1 2 4 8; do
                      { echo $type $connections $name; cat /tmp/noise; } | tee /tmp/$name | md5sum | sed "s|-|/mnt/$name|" >/tmp/$name.md5
                      taskset $name dd if=/tmp/$name of=/mnt/$name bs=64k conv=fsync &
                    done
                    wait
                    dd if=/dev/urandom of=/mnt/doomed bs=64k count=64 conv=fsync
                    sync
                    echo "written $type $connections"; read
                    rm /mnt/doomed
                    # XFS frees a deleted file's blocks in the background. Unmounting waits for that, and sync does not.
                    umount /mnt
                    mount -t $type /dev/nbd0 /mnt
                    fstrim /mnt
                    umount /mnt
                    detach
                    echo "trimmed $type $connections"; read
                    attach -connections $connections
                    mount -t $type /dev/nbd0 /mnt
                    cat /tmp/?.md5 | md5sum -c
                    umount /mnt
                    detach
                  done
                done
                """;
        try (Guest guest = nbdGuest().modules("xfs").programs("/sbin/mkfs.xfs").boot(attachFunctions() + script)) {
            for (String round : List.of("ext4 1", "xfs 1", "ext4 4", "xfs 4")) {
                guest.awaitLine("written " + round);
                long writtenBytes = mappedBytes();
                guest.send("");
                guest.awaitLine("trimmed " + round);
                assertThat(writtenBytes - mappedBytes())
                        .as("bytes freed on " + round)
                        .isGreaterThan(3 << 20);
                guest.send("");
            }
            assertThat(guest.awaitSuccess().lines().filter(line -> line.endsWith(": OK")))
                    .hasSize(16);
        }
    }

    @Test
    void everyFsyncedFileSurvivesAKillOfTheServer() throws IOException {
        String script = """
                attach -connections 4
                mkfs.ext4 -q /dev/nbd0
                mount -t ext4 /dev/nbd0 /mnt
                writer() {
                  for i in $(seq 2000); do
                    head -c $((RANDOM * 4 + 1)) /dev/urandom >/tmp/$1
                    dd if=/tmp/$1 of=/mnt/$1$i bs=64k conv=fsync 2>/dev/null && sync /mnt || return 0
                    md5sum </tmp/$1 | sed "s|-|/mnt/$1$i|" >>/tmp/fsynced
                    echo "fsynced $1$i."
                  done
                }
                writer a & writer b & wait
                umount /mnt
                detach
                echo "lost the server"; read
                attach
                mount -t ext4 /dev/nbd0 /mnt
                md5sum -c /tmp/fsynced
                umount /mnt
                e2fsck -fn /dev/nbd0
                """;
        try (Guest guest = nbdGuest().programs("/sbin/e2fsck").boot(attachFunctions() + script)) {
            guest.awaitLine("fsynced a15.");
            server.kill();
            guest.awaitLine("lost the server");
            server.restart();
            guest.send("");
            assertThat(guest.awaitSuccess()).contains("/mnt/a15: OK").doesNotContain("fsynced a2000.");
        }
    }

    @Test
    void aGuestThatRidesThroughAKillLosesNoUnflushedWrite() throws IOException {
        String script = """
                while ! [ -e /dev/vda ]; do usleep 50000; done
                dd if=/dev/urandom of=/tmp/noise bs=64k count=1
                for i in $(seq 0 999); do
                    dd if=/tmp/noise of=/dev/vda bs=64k seek=$i oflag=direct conv=notrunc 2>/dev/null
                    echo "wrote $i."
                    ! read -t 0 || break
                done
                dd if=/dev/null of=/dev/vda conv=fsync,notrunc
                for block in $(seq 0 $i); do
                    dd if=/dev/vda bs=64k skip=$block count=1 iflag=direct 2>/dev/null | cmp - /tmp/noise
                done
                """;
        String drive =
                "if=virtio,driver=nbd,server.type=inet,server.host=127.0.0.1,export=default,reconnect-delay=120,server.port="
                        + server.nbdPort();
        try (Guest guest = new GuestImage(folder)
                .modules("virtio_blk")
                .qemuOptions("-drive", drive)
                .boot(script)) {
            guest.awaitLine("wrote 20.");
            server.restart();
            guest.send("");
            assertThat(guest.awaitSuccess()).doesNotContain("wrote 999.");
        }
    }

    @Test
    void aGuestBootsFromAServedRootDisk() throws IOException {
        Path root = new GuestImage(folder).rootTree("""
                        grep '^/dev/vda / ext4 rw' /proc/mounts
                        echo "written by the guest" >/note
                        mount -o remount,ro /
                        """);
        Path image = folder.resolve("root.img");
        Tool.output("mkfs.ext4", "-q", "-d", root, image, "64M");
        Tool.output("qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", image, server.uri("default"));

        try (Guest guest = new GuestImage(folder)
                .modules("virtio_blk")
                .qemuOptions("-drive", "if=virtio,format=raw,file=" + server.uri("default"))
                .boot("mount -t ext4 /dev/vda /mnt && exec switch_root /mnt /init")) {
            assertThat(guest.awaitSuccess()).contains("/dev/vda / ext4 rw");
        }

        server.restart();
        Tool.output("nbdcopy", server.uri("default"), image);
        Tool.output("e2fsck", "-fn", image);
        assertThat(Tool.output("debugfs", "-R", "cat /note", image)).isEqualTo("written by the guest\n");
    }

    private GuestImage nbdGuest() throws IOException {
        return new GuestImage(folder)
                .modules("nbd")
                // Each processor has its own queue, and so uses its own connection.
                .qemuOptions("-smp", "4")
                .packages("nbd-client", "libnl-3-200", "libnl-genl-3-200")
                .programs("/sbin/nbd-client", "/sbin/mkfs.ext4", "/etc/mke2fs.conf");
    }

    private String attachFunctions() {
        return """
                # On a slow machine Linux may start no receiver for some of the connections.
                attach() {
                  for attempt in $(seq 20); do
                    nbd-client $HOST %d /dev/nbd0 -name default "$@"
                    usleep 300000
                    [ $(grep -sl recv_work /proc/[0-9]*/stack | wc -l) -lt $(ls /sys/block/nbd0/mq | wc -l) ] || return 0
                    detach
                  done
                  return 1
                }
                detach() {
                  nbd-client -d /dev/nbd0
                  while [ -e /sys/block/nbd0/pid ]; do usleep 50000; done
                }
                """.formatted(server.nbdPort());
    }

    private long mappedBytes() {
        return Tool.output("nbdinfo", "--map", "--totals", server.uri("default"))
                .lines()
                .filter(line -> line.endsWith(" data"))
                .mapToLong(line -> Long.parseLong(line.strip().split(" ")[0]))
                .sum();
    }
}
