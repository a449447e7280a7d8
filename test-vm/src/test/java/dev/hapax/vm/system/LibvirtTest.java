package dev.hapax.vm.system;

import static dev.hapax.vm.system.Machine.STORE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.vm.Docs;
import dev.hapax.vm.GuestImage;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A virtual machine of libvirt's, on the disk that the docs give, served by the same host. */
@Tag("heavy")
@Tag("system")
class LibvirtTest {
    private static final String DOMAIN = """
            <domain type='qemu'>
              <name>web1</name>
              <memory unit='MiB'>256</memory>
              <os>
                <type arch='x86_64'>hvm</type>
                <kernel>/srv/kernel</kernel>
                <initrd>/srv/initramfs</initrd>
                <cmdline>console=ttyS0 quiet no_timer_check mitigations=off cryptomgr.notests</cmdline>
              </os>
              <features><acpi/></features>
              <devices>
                %s
                <interface type='user'><model type='virtio'/><rom enabled='no'/></interface>
                <serial type='file'><source path='/srv/console'/></serial>
              </devices>
            </domain>
            """;

    /** It writes and reads until the first sector of its disk tells it to stop. Any error ends it. */
    private static final String WORK = """
            until [ -b /dev/vda ]; do usleep 50000; done
            head -c 1048576 /dev/urandom >/tmp/noise
            dd if=/tmp/noise of=/dev/vda bs=1M seek=1 oflag=direct
            echo working
            until grep -qs ZZZZ /tmp/order; do
              dd if=/tmp/noise of=/dev/vda bs=1M seek=2 oflag=direct 2>/dev/null
              dd if=/dev/vda of=/tmp/order count=1 iflag=direct 2>/dev/null
            done
            dd if=/dev/vda bs=1M skip=1 count=1 iflag=direct | cmp - /tmp/noise
            blkdiscard -o 1048576 -l 1048576 /dev/vda
            """;

    @TempDir
    Path folder;

    @Test
    void aMachineStartsWithItsHostSeesNoErrorAcrossARestartOfTheServerAndTrims() throws IOException {
        try (Machine host = new Machine(folder)) {
            host.install();
            host.copy(GuestImage.kernelImage(), "/srv/kernel");
            host.copy(new GuestImage(folder).modules("virtio_blk").initramfs(WORK), "/srv/initramfs");
            // As the docs say for libvirt before 9.2.
            String disk = Docs.block("volumes.md", "<disk ").replaceFirst("<reconnect [^>]*>", "");
            host.append("/root/web1.xml", DOMAIN.formatted(disk));
            // A container cannot give QEMU devices or limits of its own.
            host.append("/etc/libvirt/qemu.conf", "namespaces = []\ncgroup_controllers = []\nmax_core = 0\n");
            host.edit("libvirtd", Docs.block("hosts.md", "After=hapax.service"));
            host.run("hapax volume create " + STORE
                    + " web1 64M; virsh define --validate web1.xml; virsh autostart web1");

            host.shutDown();
            host.boot();
            assertThat(host.run("virsh domstate web1")).isEqualTo("running");
            host.await("grep -E 'working|guest: status' /srv/console");

            host.run("systemctl stop hapax");
            host.await("virsh domstate web1 | grep -v running");
            assertThat(host.run("virsh domstate --reason web1")).isEqualTo("paused (I/O error)");
            host.run("systemctl start hapax; qemu-io -f raw -c 'write -P 0x5a 0 512' nbd://127.0.0.1/web1");
            host.await("virsh resume web1 || true; grep 'guest: status' /srv/console");

            assertThat(host.run("cat /srv/console")).contains("guest: status 0");
            assertThat(host.run("nbdinfo --map nbd://127.0.0.1/web1"))
                    .as("the map, in which the second MiB was trimmed")
                    .containsPattern("\n +2097152 +1048576 +0 +data");
        }
    }
}
