package dev.hapax.vm.replication;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.number;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.jr.ob.JSON;
import com.google.common.collect.Iterables;
import dev.hapax.testkit.Tool;
import dev.hapax.vm.Child;
import dev.hapax.vm.Guest;
import dev.hapax.vm.GuestImage;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A Linux guest's file system moves to its replica when the server dies, and back. */
@Tag("heavy")
class FailoverTest {
    private static final String SCHEDULE = """
            [schedules.often]
            volumes = "vm1"
            every = "3s"
            keep = { last = 2 }
            to = "../backup"
            """;
    private static final String SCRIPT = """
            attach() { nbd-client $HOST $1 /dev/nbd0 -name vm1; }
            await_detached() { while [ -e /sys/block/nbd0/pid ]; do usleep 50000; done; }
            put() {  # NAME BYTES
              head -c $2 /dev/urandom >/tmp/file &&
                dd if=/tmp/file of=/mnt/$1 bs=64k conv=fsync 2>/dev/null && sync /mnt &&
                md5sum </tmp/file | sed "s|-|/mnt/$1|" >>/tmp/sums && echo "synced $1."
            }
            verify() {
              md5sum -c /tmp/sums
              umount /mnt
              e2fsck -fn /dev/nbd0
              nbd-client -d /dev/nbd0
              await_detached
            }

            attach %1$d
            mkfs.ext4 -q -b 4096 -E lazy_itable_init=0 /dev/nbd0
            mount -t ext4 /dev/nbd0 /mnt
            put large 4194304
            i=1
            while put small$i 5000; do i=$((i + 1)); done &
            read count
            # This fails the request that the dead server never answered.
            nbd-client -d /dev/nbd0
            wait
            umount /mnt
            await_detached

            sed -i "$((count + 1)),\\$d" /tmp/sums
            attach %2$d
            mount -t ext4 /dev/nbd0 /mnt
            put away 1048576
            verify
            echo "done at the backup"; read

            attach %1$d
            mount -t ext4 /dev/nbd0 /mnt
            put home 5000
            verify
            """;

    @TempDir
    Path folder;

    @Test
    void aGuestGoesOnFromTheReplicaAndComesBack() throws IOException {
        try (Site main = Site.start(folder.resolve("main"));
                Site backup = Site.start(folder.resolve("backup"))) {
            main.run("volume create", "vm1", "256M");
            try (Guest guest = boot(main, backup)) {
                guest.awaitLine("synced large.");
                main.configure(SCHEDULE);
                main.run("reload");
                awaitFreshReplica(main, backup);
                guest.awaitLine("synced small" + syncedCount(guest) + ".");
                long safeCount = syncedCount(guest);
                awaitFreshReplica(main, backup);

                main.server().kill();
                hapax("volume", "promote", backup.path(), "vm1");
                guest.send(Long.toString(safeCount));
                guest.awaitLine("done at the backup");

                goBack(main, backup);
                guest.send("");
                assertThat(guest.awaitSuccess().lines().filter(line -> line.endsWith(": OK")))
                        .as("the files that were compared, at the backup and at home")
                        .hasSize((int) (safeCount + 1 + safeCount + 2));
            }
            main.assertUndamaged();
            backup.assertUndamaged();
        }
    }

    private static void goBack(Site main, Site backup) throws IOException {
        String common = Iterables.getLast(backup.snapshots("vm1"));
        main.server().restart();
        // The guest may have written nothing after the last snapshot. This write also ruins the file system, unless it
        // is undone.
        Tool.output("qemu-io", "-f", "raw", "-c", "write 0 64k", main.server().uri("vm1"));
        await().atMost(Child.PATIENCE).until(() -> main.run("stats").contains("cannot replicate vm1"));
        assertThat(Iterables.getLast(backup.snapshots("vm1"))).isEqualTo(common);

        backup.run("volume snapshot", "vm1", "back");
        assertThat(failure(1, "replicate", backup.path(), "vm1", main.path())).contains(common, "--force");
        Map<String, Object> crossed =
                JSON.std.mapFrom(hapax("replicate", backup.path(), "vm1", main.path(), "--force", "--json"));
        assertThat(number(crossed, "changed_bytes")).isBetween((long) MIB, 3L * MIB);
        assertThat(number(crossed, "link_bytes")).isBetween((long) MIB, 3L * MIB / 2);
        main.run("volume promote", "vm1");
    }

    private Guest boot(Site main, Site backup) throws IOException {
        return new GuestImage(folder)
                .modules("nbd")
                .packages("nbd-client", "libnl-3-200", "libnl-genl-3-200")
                .programs("/sbin/nbd-client", "/sbin/mkfs.ext4", "/etc/mke2fs.conf", "/sbin/e2fsck")
                .boot(SCRIPT.formatted(main.server().nbdPort(), backup.server().nbdPort()));
    }

    private static long syncedCount(Guest guest) {
        return guest.console().lines().filter(line -> line.contains("synced ")).count();
    }

    /** Waits until the backup has a snapshot that has not been taken yet. Their names sort by time. */
    private static void awaitFreshReplica(Site main, Site backup) throws IOException {
        String newest = Iterables.getLast(main.snapshots("vm1"), "");
        await().atMost(Child.PATIENCE)
                .until(() -> Iterables.getLast(backup.snapshots("vm1"), "").compareTo(newest) > 0);
    }
}
