package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Describes a Linux guest: Debian's kernel, busybox, and the modules and programs asked for. */
public final class GuestImage {
    private static final Pattern LIBRARY = Pattern.compile("(/\\S+) \\(0x");
    /** QEMU's user network shows the host's loopback interface at {@code $HOST}. */
    private static final String INIT = """
            #!/bin/busybox sh
            /bin/busybox --install -s /bin
            export PATH=/usr/sbin:/usr/bin:/sbin:/bin HOST=10.0.2.2
            trap 'echo "guest: status $?"; poweroff -f' EXIT
            set -e -o pipefail
            mount -t proc proc /proc
            mount -t sysfs sysfs /sys
            grep -q ' /dev ' /proc/mounts || mount -t devtmpfs devtmpfs /dev
            stty -echo
            for module in /modules/*; do [ -d /sys/module/$(basename ${module#*-} .ko | tr - _) ] || insmod $module; done
            ip link set lo up
            ip link set eth0 up
            ip addr replace 10.0.2.15/24 dev eth0
            """;

    private final Path folder;
    private final List<String> modules = new ArrayList<>(List.of("virtio_pci", "virtio_net"));
    private final List<Path> roots = new ArrayList<>();
    private final List<String> programs = new ArrayList<>();
    private final List<String> qemuOptions = new ArrayList<>();

    /** Keeps its files in {@code folder}. */
    public GuestImage(Path folder) {
        this.folder = folder;
    }

    /** Loads kernel modules, with those that they depend on, before the script runs. */
    public GuestImage modules(String... names) {
        modules.addAll(List.of(names));
        return this;
    }

    /** Looks for programs and libraries in these Debian packages before looking on the host. */
    public GuestImage packages(String... names) throws IOException {
        for (String name : names) {
            roots.add(DebianPackages.unpacked(name));
        }
        return this;
    }

    /** Adds programs, with their libraries, or plain files, each at its absolute path. */
    public GuestImage programs(String... paths) {
        programs.addAll(List.of(paths));
        return this;
    }

    public GuestImage qemuOptions(String... options) {
        qemuOptions.addAll(List.of(options));
        return this;
    }

    /** Boots a guest that runs {@code script} as process 1, under {@code set -e}, and then powers off. */
    public Guest boot(String script) throws IOException {
        return new Guest(kernelImage(), initramfs(script), qemuOptions);
    }

    /** The file that a guest boots. */
    public static Path kernelImage() throws IOException {
        return DebianPackages.onlyFile(kernel().resolve("boot"), "vmlinuz-*");
    }

    /** The folder with all of that kernel's modules, which has the name of its release. */
    public static Path kernelModules() throws IOException {
        return DebianPackages.onlyFile(kernel().resolve("lib/modules"), "*");
    }

    /** Packs a {@link #rootTree} for the kernel to start from. */
    public Path initramfs(String script) throws IOException {
        Path tree = rootTree(script);
        Path initramfs = Path.of(tree + ".cpio");
        Tool.of("cpio", "-o", "-H", "newc", "-R", "0:0", "-O", initramfs)
                .input(Tool.of("find", ".").in(tree).run().orFail().out().getBytes(StandardCharsets.UTF_8))
                .in(tree)
                .run()
                .orFail();
        return initramfs;
    }

    /** Makes the files of a root file system whose {@code /init} runs {@code script}. */
    Path rootTree(String script) throws IOException {
        Path tree = Files.createTempDirectory(folder, "guest");
        for (String name : List.of("proc", "sys", "dev", "mnt", "tmp", "run", "etc", "var")) {
            Files.createDirectory(tree.resolve(name));
        }
        copy(DebianPackages.onlyFile(busyboxFolder(), "busybox"), tree.resolve("bin/busybox"));
        addModules(tree);
        for (String program : programs) {
            addProgram(tree, program);
        }
        Files.writeString(tree.resolve("init"), INIT + script);
        Files.setPosixFilePermissions(tree.resolve("init"), PosixFilePermissions.fromString("rwxr-xr-x"));
        return tree;
    }

    private static Path kernel() throws IOException {
        return DebianPackages.kernel("linux-image-cloud-amd64");
    }

    private static Path busyboxFolder() throws IOException {
        return DebianPackages.unpacked("busybox-static").resolve("bin");
    }

    /** The files are numbered so that each comes after those that it needs. */
    private void addModules(Path tree) throws IOException {
        Path release = kernelModules();
        List<String> dependencies = Files.readAllLines(release.resolve("modules.dep"));
        Set<String> files = new LinkedHashSet<>();
        for (String module : modules) {
            String line = dependencies.stream()
                    .filter(entry -> entry.replace('-', '_').contains("/" + module.replace('-', '_') + ".ko:"))
                    .findFirst()
                    .orElseThrow(() -> new AssertionError("The kernel has no module " + module));
            files.addAll(Lists.reverse(List.of(line.split(":? +|:"))));
        }
        int number = 100;
        for (String file : files) {
            copy(
                    release.resolve(file),
                    tree.resolve("modules/" + number++ + "-" + Path.of(file).getFileName()));
        }
    }

    private void addProgram(Path tree, String program) throws IOException {
        Path source = roots.stream()
                .map(root -> Path.of(root + program))
                .filter(Files::exists)
                .findFirst()
                .orElse(Path.of(program));
        copy(source, Path.of(tree + program));
        String searchPath = roots.stream()
                .flatMap(root -> Stream.of(root + "/lib/x86_64-linux-gnu", root + "/usr/lib/x86_64-linux-gnu"))
                .collect(Collectors.joining(":"));
        String libraries =
                Tool.of("ldd", source).env("LD_LIBRARY_PATH", searchPath).run().out();
        assertThat(libraries)
                .as("the libraries of " + program + "; add their packages")
                .doesNotContain("not found");
        for (Matcher found = LIBRARY.matcher(libraries); found.find(); ) {
            Path library = Path.of(found.group(1));
            Path home = library.startsWith("/lib64") ? tree.resolve("lib64") : tree.resolve("lib/x86_64-linux-gnu");
            copy(library, home.resolve(library.getFileName()));
        }
    }

    private static void copy(Path source, Path target) throws IOException {
        Files.createDirectories(target.getParent());
        Files.copy(source, target, StandardCopyOption.REPLACE_EXISTING);
    }
}
