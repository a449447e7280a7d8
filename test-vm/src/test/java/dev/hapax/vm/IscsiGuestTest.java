package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.hash.Hashing;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.RawInitiator;
import dev.hapax.vm.release.Gateway;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Linux's initiator, with open-iscsi, in one boot: through a bucket's outage, and through kills of the server. */
@Tag("heavy")
class IscsiGuestTest {
    private static final String START = """
            mkdir -p /etc/iscsi /etc/udev/rules.d /run/lock /var/run
            echo root:x:0:0::/:/bin/sh >/etc/passwd
            echo InitiatorName=iqn.2026-12.test:guest >/etc/iscsi/initiatorname.iscsi
            echo 'node.conn[0].timeo.noop_out_timeout = 120' >/etc/iscsi/iscsid.conf
            iscsid
            ln -s /bin/udevadm /bin/systemd-udevd
            systemd-udevd --daemon --resolve-names=never
            disk() {
              until [ -b "/dev/$(ls /sys/class/scsi_disk/*:$1/device/block 2>/dev/null)" ]; do usleep 50000; done
              ls /sys/class/scsi_disk/*:$1/device/block
            }
            """;

    /**
     * It follows the login of the docs. With a timeout of 1 s for 30, Linux aborts a read, resets the disk and gives up
     * within seconds, as the disk shows that lacks the setting. With the usual timeout, a read is BUSY and sent again.
     */
    private static final String STALL = """
            patient=$(disk 0)
            iscsiadm -m node -T iqn.2026-12.dev.hapax::pool --login
            iscsiadm -m node -T iqn.2026-12.dev.hapax::alone --login
            impatient=$(disk 1) usual=$(disk 2) empty=$(disk 300)
            udevadm settle
            echo "luns:" $(ls /sys/class/scsi_disk | cut -d: -f4)
            echo "patience:" $(cat /sys/class/iscsi_session/session1/recovery_tmo /sys/class/scsi_disk/*/max_retries)
            echo 5 | tee /sys/class/scsi_disk/*:1/max_retries
            echo 1 | tee /sys/block/$patient/device/timeout /sys/block/$impatient/device/timeout
            sum() { dd if=/dev/$1 iflag=direct bs=64k skip=$2 count=1 2>/dev/null | md5sum; }
            echo "logged in"; read
            sum $patient 16 >/tmp/patient & aborted=$!
            sum $usual 32 >/tmp/usual & busy=$!
            if sum $impatient 48; then exit 1; fi
            sum $empty 0
            echo "stalled"; read
            wait $aborted
            wait $busy
            echo "read:" $(cat /tmp/patient /tmp/usual)
            iscsiadm -m session --logout
            iscsiadm -m node -o delete
            dmesg -c >/dev/null
            """;

    /** With mutual CHAP and both digests. */
    private static final String LOG_IN = """
            cat >/etc/iscsi/iscsid.conf <<END
            node.session.auth.authmethod = CHAP
            node.session.auth.username = host
            node.session.auth.password = secret-of-hosts
            node.session.auth.username_in = target
            node.session.auth.password_in = secret-of-target
            node.session.timeo.replacement_timeout = -1
            node.conn[0].timeo.noop_out_timeout = 120
            node.conn[0].iscsi.HeaderDigest = CRC32C
            node.conn[0].iscsi.DataDigest = CRC32C
            END
            node() { iscsiadm -m node -T iqn.2026-12.dev.hapax:default -p $HOST:$PORT "$@"; }
            node -o new
            node -o update -n node.session.auth.password -v a-wrong-secret
            if node --login; then exit 1; fi
            node -o update -n node.session.auth.password -v secret-of-hosts
            node --login
            [ $(disk 0) = sda ]
            echo "digests:" $(cat /sys/class/iscsi_connection/*/*_digest)
            echo "disk:" $(cat /sys/block/sda/queue/*al_block_size /sys/class/scsi_disk/*/cache_type)
            """;

    /** The first kill comes between flushed writes. The second comes amid writes. */
    private static final String WORK = """
            writer() {
              for i in $(seq $2); do
                head -c $((RANDOM * 8 + 1)) /dev/urandom >/tmp/$1
                dd if=/tmp/$1 of=/mnt/$1$i bs=64k conv=fsync 2>/dev/null
                md5sum </tmp/$1 | sed "s|-|/mnt/$1$i|" >>/tmp/sums
                echo "wrote $1$i."
                [ ! -e /tmp/stop ] || break
              done
            }
            mkfs.ext4 -q -E lazy_itable_init=0 /dev/sda
            mount -t ext4 /dev/sda /mnt
            writer a 3
            dd if=/dev/urandom of=/mnt/doomed bs=1M count=4 conv=fsync
            fsfreeze --freeze /mnt
            echo "at rest"; read
            fsfreeze --unfreeze /mnt
            rm /mnt/doomed
            sync
            fstrim /mnt
            sync
            echo "trimmed"; read
            writer b 300 & first=$!
            writer c 300 & second=$!
            read
            touch /tmp/stop
            wait $first
            wait $second
            writer d 1
            umount /mnt
            e2fsck -fn /dev/sda
            mount -t ext4 /dev/sda /mnt
            md5sum -c /tmp/sums
            umount /mnt
            node --logout
            dmesg | grep -i -E 'error|ext4'
            """;

    private static final byte[] CONTENT = new byte[8 << 20];

    static {
        new Random(1).nextBytes(CONTENT);
    }

    @TempDir
    Path folder;

    @Test
    void linuxAndQemuCarryOnThroughAnOutageAndKillsOfTheServer() throws IOException {
        try (Gateway gateway = new Gateway(folder.resolve("bucket"));
                IscsiStore remote = startInBucket(gateway);
                IscsiStore store = IscsiStore.start(
                        folder.resolve("store"),
                        "256M",
                        "chap.user=host",
                        "chap.secret=secret-of-hosts",
                        "chap.target-user=target",
                        "chap.target-secret=secret-of-target",
                        "chap.allow={default=[\"iqn.2026-12.test:guest\"]}");
                Guest guest = new GuestImage(folder)
                        .modules("iscsi_tcp", "sd_mod")
                        .packages("open-iscsi", "libopeniscsiusr", "libisns0", "libkmod2", "udev")
                        .programs("/bin/udevadm")
                        .programs(
                                "/sbin/iscsid", "/sbin/iscsiadm", "/sbin/mkfs.ext4", "/sbin/e2fsck", "/etc/mke2fs.conf")
                        .boot(START
                                + Docs.block("iscsi.md", "udevadm").replace("127.0.0.1:3260", "$HOST:" + remote.port())
                                + STALL + "PORT=" + store.port() + "\n" + LOG_IN + WORK)) {
            rideThroughOutage(guest, gateway, remote);
            rideThroughKills(guest, store);
        }
    }

    /** Its cache is empty. The guest reaches it at another address than it listens on. */
    private IscsiStore startInBucket(Gateway gateway) throws IOException {
        IscsiStore remote = IscsiStore.start(
                Gateway.ENVIRONMENT,
                folder.resolve("remote"),
                "8M",
                "s3.url=" + Gateway.URL,
                gateway.endpoint(),
                "iscsi.targets={alone={1=\"impatient\"},pool={2=\"busy\",300=\"empty\"}}");
        Files.writeString(
                remote.path().resolve("hapax.toml"),
                "iscsi.advertise = \"10.0.2.2:" + remote.port() + "\"\n",
                StandardOpenOption.APPEND);
        try (ServedStore served = new ServedStore(remote.path(), remote.server().nbdPort())) {
            served.write("default", 0, ByteBuffer.wrap(CONTENT));
            served.cloneVolume("default", "impatient");
            served.cloneVolume("default", "busy");
            served.create("empty", 1 << 20, ChunkerKind.FIXED);
        }
        assertThat(remote.server().stop()).isZero();
        remote.server().restart();
        return remote;
    }

    private static void rideThroughOutage(Guest guest, Gateway gateway, IscsiStore remote) throws IOException {
        guest.awaitLine("logged in");
        assertThat(guest.console()).contains("luns: 0 2 300 1", "patience: off -1 -1 -1 -1");
        try (Child qemu = new Child(List.of("qemu-io", "-r", "-f", "raw", remote.url("busy")), Map.of());
                RawInitiator host = remote.session("raw", "busy")) {
            gateway.stall();
            qemu.send("read 5M 4k");
            guest.send("");
            assertThat(host.read(Cdbs.read(6 << 11, 1), 512).result()).isEqualTo("BUSY");
            qemu.awaitWhileRunning("BUSY", () -> qemu.output().contains("Busy"));
            guest.awaitLine("stalled");
            remote.server().kill();
            gateway.resume();
            remote.server().restart();
            guest.send("");
            qemu.send("quit");
            qemu.awaitExit();
            assertThat(qemu.output()).contains("read 4096/4096 bytes");
        }
        guest.awaitLine("read:");
        assertThat(guest.console()).contains("read: " + sum(16) + " - " + sum(32));
        remote.close();
    }

    @SuppressWarnings("deprecation") // it is what busybox has
    private static String sum(int block) {
        return Hashing.md5().hashBytes(CONTENT, block << 16, 1 << 16).toString();
    }

    private static void rideThroughKills(Guest guest, IscsiStore store) throws IOException {
        guest.awaitLine("at rest");
        assertThat(store.server().output())
                .contains("its CHAP user or secret is wrong")
                .doesNotContain("secret-of", "a-wrong-secret");
        store.server().restart();
        long mappedBytes = store.statistic("logical_bytes");
        guest.send("");
        guest.awaitLine("trimmed");
        assertThat(mappedBytes - store.statistic("logical_bytes")).isGreaterThan(3 << 20);
        guest.send("");
        guest.awaitLine("wrote c3.");
        store.server().restart();
        guest.send("");

        String console = guest.awaitSuccess().replaceFirst("(?s).*\nread:", "");
        assertThat(console)
                .contains("digests: 1 1", "disk: 512 4096 write back")
                .doesNotContain("I/O error", "EXT4-fs error", "wrote c300.");
        assertThat(console.lines().filter(line -> line.endsWith(": OK")))
                .hasSameSizeAs(
                        console.lines().filter(line -> line.contains("wrote ")).toList());
    }
}
