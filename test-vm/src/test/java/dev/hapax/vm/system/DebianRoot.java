package dev.hapax.vm.system;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.BuildCache;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/** The files of a Debian 12 system that has Java and the clients, but not Hapax. No test changes them. */
final class DebianRoot {
    private static final List<String> RECIPE = List.of(
            "mmdebstrap",
            "--mode=root",
            "--variant=apt",
            "--hook-dir=/usr/share/mmdebstrap/hooks/eatmydata",
            "--dpkgopt=path-exclude=/usr/share/locale/*",
            "--include=systemd-sysv,systemd-container,udev,dbus,kmod,iproute2,e2fsprogs,sudo,default-jre-headless",
            "--include=nbd-client,open-iscsi,multipath-tools,libnbd-bin,gnutls-bin",
            "--include=libvirt-daemon-system,libvirt-clients,qemu-system-x86,qemu-utils",
            "--customize-hook=echo debian >\"$1/etc/hostname\"; echo 127.0.0.1 localhost debian >\"$1/etc/hosts\"",
            "--customize-hook=rm \"$1/etc/resolv.conf\" \"$1\"/etc/systemd/system/timers.target.wants/*",
            "bookworm");

    private DebianRoot() {}

    static Path folder() throws IOException {
        return BuildCache.folder(
                "debian",
                RECIPE.toString(),
                // What it mounts goes with the namespace, however it ends.
                root -> Tool.of("unshare", "--mount", RECIPE, root)
                        .timeout(Duration.ofMinutes(20))
                        .run()
                        .orFail());
    }
}
