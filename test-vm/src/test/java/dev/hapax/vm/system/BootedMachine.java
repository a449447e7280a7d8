package dev.hapax.vm.system;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.Guest;
import dev.hapax.vm.GuestImage;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;

/**
 * A {@link Machine} that has been set up, booted again as a guest with a kernel of its own. The host's loopback is at
 * 10.0.2.2 through {@code eth0}, and at 10.0.3.2 through {@code eth1}.
 */
final class BootedMachine implements AutoCloseable {
    private static final String SHELL = """
            stty -echo
            ip link set eth1 up
            ip addr add 10.0.3.15/24 dev eth1
            echo "end 0."
            while read -r number script; do
              bash -euo pipefail -c "$(base64 -d <<<"$script")" </dev/null >/run/output 2>&1
              status=$?
              cat /run/output
              [ $status = 0 ] || journalctl --no-pager -n 40
              echo "status $status, end $number."
            done
            """;
    private static final String SHELL_UNIT = """
            [Unit]
            After=multi-user.target
            [Service]
            ExecStart=/bin/bash /root/shell
            WorkingDirectory=/root
            StandardInput=tty
            TTYPath=/dev/ttyS0
            Environment=TERM=dumb SYSTEMD_COLORS=0
            [Install]
            WantedBy=graphical.target
            """;

    /** Units that would take the console, or only cost time. */
    private static final String NEEDLESS =
            "serial-getty@ttyS0 getty.target e2scrub_reap systemd-logind systemd-random-seed "
                    + "modprobe@ dev-hugepages.mount dev-mqueue.mount sys-kernel-debug.mount sys-kernel-tracing.mount";

    private final Path folder;
    private final Path image;
    private final Guest guest;
    private int scriptCount;

    BootedMachine(Machine machine, Path folder) throws IOException {
        this.folder = folder;
        Path modules = GuestImage.kernelModules();
        machine.copy(modules, "/usr/lib/modules/" + modules.getFileName());
        machine.append("/root/shell", SHELL);
        machine.append("/etc/systemd/system/shell.service", SHELL_UNIT);
        machine.run("depmod " + modules.getFileName());
        machine.run("systemctl enable shell; systemctl mask " + NEEDLESS);
        // Keeps the names eth0 and eth1.
        machine.run("ln -s /dev/null /etc/systemd/network/99-default.link");
        image = machine.toImage();
        guest = new GuestImage(folder)
                .modules("virtio_blk")
                .qemuOptions("-m", "2G", "-drive", "if=virtio,format=raw,cache=unsafe,file=" + image)
                .qemuOptions("-netdev", "user,id=second,ipv6=off,net=10.0.3.0/24")
                .qemuOptions("-device", "virtio-net-pci,netdev=second,romfile=")
                .boot("mount -t ext4 /dev/vda /mnt && exec switch_root /mnt /sbin/init");
    }

    /** Runs a script as root, once the boot has ended. It must succeed. Returns what it printed. */
    String run(String script) throws IOException {
        String output = finish(start(script));
        assertThat(output).as(script).endsWith("status 0, end " + scriptCount + ".");
        return output.substring(0, output.lastIndexOf("status 0")).strip();
    }

    /** Shuts down in order, and waits for the power to go. */
    void shutDown() throws IOException {
        start("systemctl poweroff");
        guest.awaitPowerOff();
    }

    /** Copies a folder out of the disk of a machine that has shut down. */
    Path extract(String path) throws IOException {
        Path target = Files.createTempDirectory(folder, "extracted");
        Tool.output("debugfs", "-R", "rdump " + path + " " + target, image);
        return target.resolve(Path.of(path).getFileName());
    }

    @Override
    public void close() {
        guest.close();
    }

    /** Returns where its output begins on the console. */
    private int start(String script) throws IOException {
        guest.awaitLine("end " + scriptCount + ".");
        int start = guest.console().length();
        guest.send(++scriptCount + " " + Base64.getEncoder().encodeToString(script.getBytes(StandardCharsets.UTF_8)));
        return start;
    }

    private String finish(int start) {
        String end = "end " + scriptCount + ".";
        guest.awaitLine(end);
        String console = guest.console();
        return console.substring(start, console.indexOf(end, start) + end.length());
    }
}
