package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** A running Linux guest under software emulation, with its serial console. Closing pulls its plug. */
public final class Guest implements AutoCloseable {
    private final Child qemu;

    Guest(Path kernel, Path initramfs, List<String> options) throws IOException {
        List<String> command = new ArrayList<>(List.of(
                "qemu-system-x86_64 -accel tcg,thread=single -m 512 -nodefaults -display none -no-reboot -serial stdio"
                        .split(" ")));
        command.addAll(List.of("-netdev", "user,id=net,ipv6=off", "-device", "virtio-net-pci,netdev=net,romfile="));
        command.addAll(List.of("-kernel", kernel.toString(), "-initrd", initramfs.toString()));
        // The timer check fails on a loaded host, and the rest only costs boot time.
        command.addAll(
                List.of("-append", "console=ttyS0 quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests"));
        command.addAll(options);
        qemu = new Child(command, Map.of());
    }

    /** Waits until the console shows {@code text}. */
    public void awaitLine(String text) {
        qemu.awaitWhileRunning('"' + text + '"', () -> console().contains(text));
    }

    /** Types a line, for the script's {@code read}. */
    public void send(String line) throws IOException {
        qemu.send(line);
    }

    /** Waits for the script to end without an error, and returns the console. */
    public String awaitSuccess() {
        qemu.awaitExit();
        assertThat(console()).as("the guest's console").contains("guest: status 0\n");
        return console();
    }

    /** Waits for a guest whose script has handed over to another process 1. */
    public void awaitPowerOff() {
        qemu.awaitExit();
        assertThat(console()).as("the guest's console").contains("reboot: Power down");
    }

    public String console() {
        return qemu.output();
    }

    @Override
    public void close() {
        qemu.close();
    }
}
