package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Linux's initiator, with open-iscsi, mutual CHAP and both digests. */
@Tag("heavy")
class IscsiGuestTest {
    private static final String LOG_IN = """
            mkdir -p /etc/iscsi /run/lock /var/run
            echo root:x:0:0::/:/bin/sh >/etc/passwd
            echo InitiatorName=iqn.2026-12.test:guest >/etc/iscsi/initiatorname.iscsi
            cat >/etc/iscsi/iscsid.conf <<END
            node.session.auth.authmethod = CHAP
            node.session.auth.username = host
            node.session.auth.password = secret-of-hosts
            node.session.auth.username_in = target
            node.session.auth.password_in = secret-of-target
            node.session.timeo.replacement_timeout = 600
            node.conn[0].timeo.noop_out_timeout = 120
            node.conn[0].iscsi.HeaderDigest = CRC32C
            node.conn[0].iscsi.DataDigest = CRC32C
            END
            iscsid
            node() { iscsiadm -m node -T iqn.2026-12.dev.hapax:default -p $HOST:$PORT "$@"; }
            node -o new
            node -o update -n node.session.auth.password -v a-wrong-secret
            if node --login; then exit 1; fi
            node -o update -n node.session.auth.password -v secret-of-hosts
            node --login
            until [ -b /dev/sda ]; do usleep 50000; done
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

    @TempDir
    Path folder;

    @Test
    void ext4CarriesOnThroughKillsOfTheServer() throws IOException {
        try (IscsiStore store = IscsiStore.start(
                        folder.resolve("store"),
                        "256M",
                        "chap.user=host",
                        "chap.secret=secret-of-hosts",
                        "chap.target-user=target",
                        "chap.target-secret=secret-of-target",
                        "chap.allow={default=[\"iqn.2026-12.test:guest\"]}");
                Guest guest = new GuestImage(folder)
                        .modules("iscsi_tcp", "sd_mod")
                        .packages("open-iscsi", "libopeniscsiusr", "libisns0", "libkmod2")
                        .programs(
                                "/sbin/iscsid", "/sbin/iscsiadm", "/sbin/mkfs.ext4", "/sbin/e2fsck", "/etc/mke2fs.conf")
                        .boot("PORT=" + store.port() + "\n" + LOG_IN + WORK)) {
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

            String console = guest.awaitSuccess();
            assertThat(console)
                    .contains("digests: 1 1", "disk: 512 4096 write back")
                    .doesNotContain("I/O error", "EXT4-fs error", "wrote c300.");
            assertThat(console.lines().filter(line -> line.endsWith(": OK")))
                    .hasSameSizeAs(console.lines()
                            .filter(line -> line.contains("wrote "))
                            .toList());
        }
    }
}
