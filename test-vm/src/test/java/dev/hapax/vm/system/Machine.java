package dev.hapax.vm.system;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import dev.hapax.vm.Child;
import dev.hapax.vm.Docs;
import dev.hapax.vm.Hapax;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.awaitility.Awaitility;

/** A new Debian system that runs in a container, with no network but its own loopback. Closing pulls its plug. */
final class Machine implements AutoCloseable {
    static final String STORE = "/var/lib/hapax/store";

    private final Path base = DebianRoot.folder();
    private final Path folder;
    private ControlGroup group;
    private Child container;

    /** Returns once it has booted. What it changes of the {@link DebianRoot} is kept in {@code folder}. */
    Machine(Path folder) throws IOException {
        assertThat(Tool.output("id", "-u").strip())
                .as("the user id: this test starts a container, so it needs root")
                .isEqualTo("0");
        this.folder = folder;
        for (String name : List.of("changes", "work", "root")) {
            Files.createDirectory(folder.resolve(name));
        }
        boot();
    }

    /** Starts it again after {@link #shutDown}. */
    void boot() throws IOException {
        group = new ControlGroup();
        // The root's own systemd-nspawn, so that the host needs none.
        List<String> command = withRoot(
                "env",
                "LD_LIBRARY_PATH=" + base.resolve("usr/lib/x86_64-linux-gnu/systemd"),
                base.resolve("usr/bin/systemd-nspawn"),
                "--boot",
                "--directory=" + folder.resolve("root"),
                "--machine=debian",
                "--private-network",
                "--register=no",
                "--keep-unit",
                "--link-journal=no",
                "--resolv-conf=off",
                "--timezone=off",
                "--console=read-only");
        container = new Child(group.inside(command), Map.of());
        try {
            container.awaitWhileRunning("the boot", () -> container.output().contains("Basic System"));
            run("systemctl is-system-running --wait");
        } catch (AssertionError e) {
            close();
            throw e;
        }
    }

    /** Installs this build's package and starts the service, as the docs say. Returns what that printed. */
    String install() throws IOException {
        copyPackage();
        return run(Docs.block("operations.md", "apt install"));
    }

    /** Puts this build's package where a checkout in root's home would have it. */
    void copyPackage() throws IOException {
        try (DirectoryStream<Path> debs = Files.newDirectoryStream(Hapax.CHECKOUT.resolve("cli/target"), "*.deb")) {
            for (Path deb : debs) {
                copy(deb, "/root/cli/target/" + deb.getFileName());
            }
        }
    }

    /** Runs a script as root, in root's home, and returns its standard output. A failure shows the journal too. */
    String run(String script) {
        Tool.Result result = attempt(script);
        if (result.status() != 0) {
            throw new AssertionError(result + attempt("journalctl -n 30").out());
        }
        return result.out().strip();
    }

    /** Runs a script up to its first failure. */
    Tool.Result attempt(String script) {
        return Tool.of(
                        List.of("nsenter", "--all", "--target", processOne()),
                        List.of("env", "-i", "-C", "/root", "HOME=/root", "PATH=/usr/sbin:/usr/bin"),
                        List.of("bash", "-euo", "pipefail", "-c", script))
                .run();
    }

    /** Starts a program of the host in the machine's network. */
    Child beside(List<String> command) throws IOException {
        return new Child(
                Stream.concat(Stream.of("nsenter", "--net", "--target", processOne()), command.stream())
                        .toList(),
                Map.of());
    }

    /** Waits until a script succeeds. */
    void await(String script) {
        Awaitility.await()
                .atMost(Child.PATIENCE)
                .pollDelay(Duration.ZERO)
                .pollInterval(Duration.ofMillis(300))
                .untilAsserted(() -> run(script));
    }

    /** A property of {@code hapax.service}. */
    String service(String property) {
        return run("systemctl show --value -p " + property + " hapax");
    }

    void append(String file, String text) throws IOException {
        Path path = reach(file);
        Files.writeString(path, text, StandardOpenOption.CREATE, StandardOpenOption.APPEND);
    }

    void copy(Path source, String target) throws IOException {
        Tool.output("cp", "-rT", source, reach(target));
    }

    /** Does what {@code systemctl edit} does with the text that is typed. */
    void edit(String unit, String text) throws IOException {
        append("/etc/systemd/system/" + unit + ".service.d/override.conf", text);
        run("systemctl daemon-reload");
    }

    void shutDown() {
        try (Child stopping = container) {
            assertThat(stopping.stop()).as("%s", stopping.output()).isZero();
        }
        group.close();
    }

    /** Shuts down, and returns an ext4 image of the root file system. */
    Path toImage() {
        shutDown();
        Path image = folder.resolve("root.img");
        Tool.output(withRoot("mkfs.ext4", "-q", "-d", folder.resolve("root"), image, "8G"));
        return image;
    }

    @Override
    public void close() {
        container.close();
        group.close();
        // JUnit would warn of each absolute link.
        Tool.output("rm", "-rf", "--one-file-system", folder.resolve("changes"));
    }

    /** The host's way to a file of the machine. Its folder is made. */
    private Path reach(String file) throws IOException {
        Path path = Path.of("/proc", processOne(), "root", file);
        Files.createDirectories(path.getParent());
        return path;
    }

    private String processOne() {
        return ProcessHandle.of(container.pid()).stream()
                .flatMap(ProcessHandle::children)
                .map(child -> Long.toString(child.pid()))
                .findFirst()
                .orElseThrow(() -> new AssertionError("The machine has stopped:\n" + container.output()));
    }

    /** A command that alone sees the machine's files, in the folder {@code root}. */
    private List<String> withRoot(Object... command) {
        String script = """
                cd "$1"
                mount -t overlay overlay -o "lowerdir=$2,upperdir=changes,workdir=work" root
                shift 2
                exec "$@"
                """;
        return Stream.concat(
                        Stream.of("unshare", "--mount", "sh", "-ec", script, "sh", folder, base), Stream.of(command))
                .map(Object::toString)
                .toList();
    }
}
