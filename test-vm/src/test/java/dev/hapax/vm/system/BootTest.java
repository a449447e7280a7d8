package dev.hapax.vm.system;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.Docs;
import dev.hapax.vm.Hapax;
import dev.hapax.vm.Server;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.io.TempDir;

/**
 * One life of a Debian host, from boot to shutdown, that uses Linux's NBD and iSCSI drivers as the docs say.
 *
 * <p>Java takes 40 s to start under emulation. So the server runs outside, and the guest's {@code hapax.service}, with the
 * package's order and sandbox, runs a relay to it. {@link PackageTest} runs the service with the server in it.
 */
@Tag("heavy")
@Tag("system")
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class BootTest {
    private static final String RELAY = """
            [Service]
            Type=exec
            ExecStart=
            ExecStart=systemd-socket-activate -l 127.0.0.1:10809 /lib/systemd/systemd-socket-proxyd 10.0.2.2:%d
            ExecStartPost=bash -c 'until : </dev/tcp/127.0.0.1/10809; do sleep 0.1; done'
            """;

    /** Like most services, it waits for network file systems and names none. */
    private static final String USER_OF_THE_MOUNT = """
            [Unit]
            After=remote-fs.target
            [Service]
            Type=oneshot
            RemainAfterExit=yes
            ExecStart=cp /srv/data/greeting /run/greeting
            ExecStop=cp /run/greeting /srv/data/farewell
            [Install]
            WantedBy=multi-user.target
            """;

    private static final int FIRST_PORT = Server.freePort();
    private static final int SECOND_PORT = Server.freePort();

    @TempDir
    static Path folder;

    private static Path store;
    private static Server server;
    private static Machine machine;
    private static BootedMachine host;

    @BeforeAll
    static void boot() throws IOException {
        store = Files.createDirectory(folder.resolve("store"));
        String advertise = local("advertise = [\"192.0.2.10:3260\", \"198.51.100.10:3260\"]\n");
        Files.writeString(
                store.resolve("hapax.toml"),
                Docs.block("hosts.md", "[iscsi.targets").replace("[iscsi]\n", "[iscsi]\n" + advertise));
        server = Server.start(Map.of(), store, "--size", "64M", "--iscsi", FIRST_PORT, "--iscsi", SECOND_PORT);
        hapax("volume", "create", store, "vm-1", "16M");
        hapax("volume", "create", store, "vm-2", "24M");
        hapax("volume", "create", store, "db", "64M");
        Path files = Files.createDirectory(folder.resolve("files"));
        Files.writeString(files.resolve("greeting"), "hello");
        Tool.output("mkfs.ext4", "-q", "-d", files, folder.resolve("made.img"), "64M");
        Tool.output("nbdcopy", folder.resolve("made.img"), server.uri("default"));

        machine = new Machine(folder);
        machine.copyPackage();
        machine.run("dpkg -i cli/target/*.deb; systemctl enable hapax");
        machine.edit("hapax", RELAY.formatted(URI.create(server.uri("")).getPort()));
        machine.edit("hapax", Docs.block("operations.md", "ExecStopPost"));
        machine.append("/etc/nbdtab", Docs.block("operations.md", "nbd0 127.0.0.1"));
        machine.edit("nbd@nbd0", Docs.block("operations.md", "Requires=hapax.service"));
        machine.append("/etc/fstab", Docs.block("operations.md", "_netdev"));
        machine.run(Docs.block("operations.md", "modules-load.d")
                .lines()
                .findFirst()
                .orElseThrow());
        // Stands for a server that takes longer to start than systemd waits for a device by default.
        machine.append("/etc/systemd/system/dev-nbd0.device.d/00-default.conf", "[Unit]\nJobRunningTimeoutSec=1ms\n");
        machine.append("/etc/systemd/system/reader.service", USER_OF_THE_MOUNT);
        machine.append("/root/pool.xml", local(Docs.block("hosts.md", "<pool ")));
        machine.append("/etc/multipath.conf", Docs.block("hosts.md", "multibus"));
        machine.run("systemctl enable reader");
        // libvirt starts when it is called, with its storage driver alone: the QEMU driver would probe QEMU inside
        // QEMU.
        machine.run("""
                rm /etc/systemd/system/multi-user.target.wants/libvirt* /usr/bin/pkttyagent
                rm /usr/lib/*/libvirt/connection-driver/*_{qemu,nodedev,nwfilter,network,interface}.so
                echo 'uri_default = "storage:///system"' >>/etc/libvirt/libvirt.conf
                """);
        host = new BootedMachine(machine, folder);
    }

    @AfterAll
    static void pullThePlugs() throws Exception {
        for (AutoCloseable part : new AutoCloseable[] {host, machine, server}) {
            if (part != null) {
                part.close();
            }
        }
    }

    @Test
    @Order(1)
    void theVolumeIsMountedBeforeServicesStart() throws IOException {
        assertThat(host.run("cat /run/greeting")).isEqualTo("hello");
    }

    @Test
    @Order(2)
    void theStepsForANewVolumeMountIt() throws IOException {
        host.run("systemctl stop nbd@nbd0; until rmmod nbd; do sleep 0.1; done");
        host.run(Docs.block("operations.md", "modules-load.d"));
        assertThat(host.run("ls /srv/data")).isEqualTo("lost+found");
    }

    @Test
    @Order(3)
    void theVolumeIsMountedAgainAfterARestartAndAfterACrashAmidAWrite() throws IOException {
        String remount = """
                mounting() { systemctl show --value -p InvocationID /srv/data; }
                before=$(mounting)
                %s
                until [ "$(mounting)" != "$before" ] && systemctl -q is-active /srv/data; do sleep 0.3; done
                """;
        host.run("echo unflushed >/srv/data/note\n" + remount.formatted("systemctl restart hapax"));
        assertThat(host.run("cat /srv/data/note")).isEqualTo("unflushed");
        host.run(remount.formatted("""
                echo doomed >/srv/data/doomed
                systemctl kill -s STOP hapax
                sync &
                until grep -q '[1-9]' /sys/block/nbd0/inflight; do sleep 0.1; done
                systemctl kill -s KILL hapax
                """));
        assertThat(host.run("journalctl -b -o cat -u srv-data.mount")).doesNotContain("timed out");
        assertThat(host.run("cat /srv/data/note; touch /srv/data/note")).isEqualTo("unflushed");
    }

    @Test
    @Order(4)
    void aLibvirtPoolHoldsTheLunsOfOneTarget() throws IOException {
        assertThat(host.run(Docs.block("hosts.md", "pool-define")))
                .containsPattern("unit:0:0:1 .* 16.00 MiB")
                .containsPattern("unit:0:0:2 .* 24.00 MiB");
        host.run("printf ZZZZ | dd of=$(virsh vol-path --pool hapax unit:0:0:2) conv=fsync");
        Tool.output("qemu-io", "-f", "raw", "-c", "read -P 0x5a 0 4", server.uri("vm-2"));

        hapax("volume", "create", store, "vm-3", "32M");
        Path settings = store.resolve("hapax.toml");
        Files.writeString(settings, Files.readString(settings).replace("2 = ", "7 = \"vm-3\"\n2 = "));
        hapax("reload", store);
        assertThat(host.run("virsh 'pool-refresh hapax; vol-list hapax --details'"))
                .containsPattern("unit:0:0:7 .* 32.00 MiB");
    }

    @Test
    @Order(5)
    void multipathLosesAPortalAmidWritesAndNoData() throws IOException {
        host.run(local(Docs.block("hosts.md", "multipathd reconfigure")));
        String paths = "until [ $(multipathd show paths format '%%t %%T' | grep -c '%s') = %d ]; do sleep 0.3; done\n";
        host.run(paths.formatted("active *ready", 2) + "udevadm settle");
        String sum = host.run("""
                disk=/dev/mapper/$(multipathd show maps raw format %n)
                head -c 4M /dev/urandom >/tmp/noise
                copy() { dd if=/tmp/noise of=$disk bs=64k oflag=direct conv=notrunc status=none "$@"; }
                copy count=32
                ip link set eth1 down
                copy skip=32 seek=32
                dd if=$disk bs=64k count=64 iflag=direct status=none | cmp - /tmp/noise
                md5sum </tmp/noise
                """);
        host.run(paths.formatted("failed", 1) + "ip link set eth1 up\n" + paths.formatted("active *ready", 2));
        Tool.output("nbdcopy", server.uri("db"), folder.resolve("db.img"));
        assertThat(sum)
                .contains(Tool.output("sh", "-c", "head -c 4M \"$0\" | md5sum", folder.resolve("db.img"))
                        .strip());
    }

    @Test
    @Order(6)
    void aShutdownUnmountsBeforeTheServerStops() throws IOException {
        host.shutDown();
        String journal = Tool.output("journalctl", "-D", host.extract("/var/log/journal"), "-b", "-o", "cat");
        assertThat(journal).doesNotContain("ordering cycle");
        assertThat(journal.substring(journal.lastIndexOf("Mounted srv-data.mount")))
                .doesNotContain("error, dev nbd")
                .containsSubsequence(
                        "Stopped reader.service",
                        "Unmounted srv-data.mount",
                        "Stopped nbd@nbd0.service",
                        "Stopping hapax.service");
        Path image = folder.resolve("left.img");
        Tool.output("nbdcopy", server.uri("default"), image);
        assertThat(Tool.output("dumpe2fs", "-h", image)).doesNotContain("needs_recovery");
        Tool.output("e2fsck", "-fn", image);
        assertThat(Tool.output("debugfs", "-R", "cat /farewell", image)).isEqualTo("hello");
    }

    /** Puts the server's portals, as the guest sees them, in the place of those in the docs. */
    private static String local(String example) {
        return example.replace("192.0.2.10:3260", "10.0.2.2:" + FIRST_PORT)
                .replace("'192.0.2.10' port='3260'", "'10.0.2.2' port='" + FIRST_PORT + "'")
                .replace("198.51.100.10:3260", "10.0.3.2:" + SECOND_PORT);
    }

    private static void hapax(Object... arguments) {
        Tool.output(Hapax.command(arguments));
    }
}
