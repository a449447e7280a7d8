package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The clients of docs/nbd.md, set up as it says, through a stall and a restart of the server. */
@Tag("heavy")
class NbdGuestTest {
    private static final String SCRIPT = """
            # The examples name the standard port of their own machine, and this nbdtab can name no other.
            nc -ll -p 10809 -e nc $HOST %d &
            until netstat -ltn | grep -q :10809; do usleep 50000; done
            mkdir /var/lock
            # On a slow machine Linux may hand several connections' receivers to one rescuer thread, and all but the first never run.
            for attempt in $(seq 20); do
                %s
                echo '%s' >/etc/nbdtab
                nbd-client nbd2
                nbd-client 127.0.0.1 /dev/nbd4 -name vm1 -connections 4
                sleep 1
                receivers=$(grep -sl recv_work /proc/[0-9]*/stack | wc -l)
                echo "$receivers receivers"
                [ $receivers -lt 13 ] || break
                for n in 0 1 2 4; do
                    nbd-client -d /dev/nbd$n
                    while [ -e /sys/block/nbd$n/pid ]; do usleep 50000; done
                done
            done
            dmesg -c >/dev/null
            %s
            [ $(ls /sys/block/nbd1/mq /sys/block/nbd2/mq | grep -c '^[0-9]') = 8 ]
            # Wherever the kernel's 30 s apply, one second stands for them.
            for timeout in /sys/block/nbd[0-4]/queue/io_timeout; do
              [ $(cat $timeout) != 30000 ] || echo 1000 >$timeout
            done

            try() {  # DEVICE BLOCK ROUND
              dd if=/dev/urandom of=/tmp/$2 bs=64k count=1 2>/dev/null
              if dd if=/tmp/$2 of=/dev/$1 bs=64k seek=$2 oflag=direct conv=notrunc,fsync 2>/dev/null &&
                  dd if=/dev/$1 bs=64k skip=$2 count=1 iflag=direct 2>/dev/null | cmp - /tmp/$2
              then echo "$1 survives the $3."; else echo "$1 dies in the $3."; fi
            }
            round() {
              jobs=
              for device in $2; do
                block=$((block + 1))
                try $device $block $1 & jobs="$jobs $!"
              done
              wait $jobs
            }
            # A failure shows the console, which should then say where a request is stuck.
            (sleep 30; grep . /sys/block/nbd[0-4]/inflight; netstat -tn) &
            echo "ready for the stall"; read
            round stall "nbd0 nbd1 nbd2 nbd3 nbd4 vda"
            echo "ready for the restart"; read
            # A request would hang if it went out before the kernel had seen the ends of its nine sockets.
            until [ $(dmesg | grep -c 'nbd[012]: Receive control failed') = 9 ]; do usleep 50000; done
            round restart "nbd0 nbd1 nbd2 nbd3 vda"
            nbd-client -d /dev/nbd0
            while [ -e /sys/block/nbd0/pid ]; do usleep 50000; done
            nbd-client 127.0.0.1 /dev/nbd0 -name vm1
            try nbd0 1 "new attachment"
            """;

    @TempDir
    Path folder;

    @Test
    void eachClientSurvivesWhatTheDocsSayItDoes() throws IOException {
        Path store = folder.resolve("store");
        try (Server server = Server.start(store)) {
            Commands.hapax("volume", "create", store, "vm1", "64M");
            try (Guest guest = boot(server.nbdPort())) {
                guest.awaitLine("ready for the stall");
                Tool.output("kill", "-STOP", server.pid());
                guest.send("");
                // Four connections with no timeout, which are given up one by one.
                guest.awaitLine("nbd4 dies in the stall.");
                Tool.output("kill", "-CONT", server.pid());

                guest.awaitLine("ready for the restart");
                assertThat(server.stop()).isZero();
                guest.send("");
                guest.awaitLine("nbd0 dies in the restart.");
                server.restart();

                assertThat(guest.awaitSuccess())
                        .contains("nbd0 survives the stall.", "nbd0 survives the new attachment.")
                        .contains("nbd1 survives the stall.", "nbd1 dies in the restart.")
                        .contains("nbd2 survives the stall.", "nbd2 dies in the restart.")
                        .contains("nbd3 survives the stall.", "nbd3 survives the restart.")
                        .contains("vda survives the stall.", "vda survives the restart.");
            }
        }
    }

    private Guest boot(int port) throws IOException {
        String drive = Docs.block("nbd.md", "-drive").replaceFirst("(?s).*-drive (\\S+).*", "$1");
        return new GuestImage(folder)
                .modules("nbd", "virtio_blk")
                .qemuOptions("-smp", "4", "-drive", drive.replace("127.0.0.1", "127.0.0.1:" + port))
                .packages("nbd-client", "libnl-3-200", "libnl-genl-3-200")
                .programs("/sbin/nbd-client", "/usr/bin/qemu-nbd")
                .boot(SCRIPT.formatted(
                        port,
                        Docs.block("nbd.md", "-connections 4"),
                        Docs.block("nbd.md", "conns=4").strip(),
                        Docs.block("nbd.md", "qemu-nbd --connect")));
    }
}
