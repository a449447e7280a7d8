package dev.hapax.vm;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.assertHolds;
import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.number;
import static dev.hapax.vm.Commands.random;
import static dev.hapax.vm.Commands.stats;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The two packages and a fresh clone, on Java 17 and 25, for a user other than root, in a path with spaces. */
@Tag("heavy")
class InstallTest {
    private static final Path TARGET = Hapax.CHECKOUT.resolve("cli/target");
    private static final int NOBODY = 65534;

    @TempDir
    Path folder;

    private Path home;
    private String version;

    @BeforeEach
    void makeHome() throws IOException {
        assertThat(Tool.output("id", "-u").strip())
                .as("the user id: this test acts as another user, so it needs root")
                .isEqualTo("0");
        Files.setPosixFilePermissions(folder, PosixFilePermissions.fromString("rwxr-xr-x"));
        home = Files.createDirectory(folder.resolve("my home"));
        version = hapax("--version").strip().replace("hapax ", "");
    }

    @ParameterizedTest(name = "Java {0}")
    @ValueSource(ints = {17, 25})
    void theArchiveRunsTheMainJob(int java) throws IOException {
        Tool.output("tar", "-C", home, "-xf", TARGET.resolve("hapax-" + version + ".tar.gz"));
        runMainJob(home.resolve("hapax-" + version + "/bin/hapax"), java);
    }

    @ParameterizedTest(name = "Java {0}")
    @ValueSource(ints = {17, 25})
    void theDebRunsTheMainJob(int java) throws IOException {
        unpackDeb();
        runMainJob(home.resolve("usr/bin/hapax"), java);
    }

    @Test
    void theDebHasAServiceAManualAndCompletion() throws IOException {
        unpackDeb();
        String unit = Files.readString(home.resolve("lib/systemd/system/hapax.service"));
        assertThat(unit).contains("\nUser=hapax\n", "\nType=notify\n");
        Path moved = Files.writeString(
                folder.resolve("hapax.service"), unit.replace("/usr/bin/hapax", "\"" + home + "/usr/bin/hapax\""));
        assertThat(Tool.of("systemd-analyze", "verify", "--man=no", moved)
                        .run()
                        .orFail()
                        .all())
                .doesNotContain("hapax");
        assertThat(home.resolve("DEBIAN/conffiles")).content().contains("/etc/default/hapax");
        Tool.output(
                "shellcheck",
                Stream.of("DEBIAN/postinst", "DEBIAN/prerm", "DEBIAN/postrm", "usr/bin/hapax")
                        .map(home::resolve)
                        .toList(),
                Hapax.CHECKOUT.resolve("hapax"));

        Tool.Result manual = Tool.of("groff", "-k", "-man", "-ww", "-Tascii", "-P-cbou")
                .input(Tool.output("gzip", "-dc", home.resolve("usr/share/man/man1/hapax.1.gz"))
                        .getBytes(StandardCharsets.UTF_8))
                .run()
                .orFail();
        assertThat(manual.err()).isEmpty();
        assertThat(manual.out()).contains("hapax volume clone STORE NAME[@SNAP] NEW", "--dry-run", "memory = \"512M\"");

        String complete =
                "source \"$0\"; COMP_WORDS=(hapax volume re); COMP_CWORD=2; COMP_LINE='hapax volume re'; _complete_hapax; echo \"${COMPREPLY[@]}\"";
        assertThat(Tool.output("bash", "-c", complete, home.resolve("usr/share/bash-completion/completions/hapax"))
                        .split("\\s+"))
                .containsExactlyInAnyOrder("resize", "rename");
    }

    @Test
    void aFreshCloneBuildsItselfWhenItMustAndRunsTheMainJob() throws IOException {
        Path clone = home.resolve("hapax checkout");
        Path hapax = clone.resolve("hapax");
        Tool.output("git", "clone", "-q", "--no-hardlinks", Hapax.CHECKOUT, clone);
        // The other user builds offline, from a copy of what this build has downloaded.
        Path maven = Files.createDirectories(folder.resolve(".m2"));
        Files.writeString(maven.resolve("settings.xml"), "<settings><offline>true</offline></settings>");
        Tool.output("cp", "-r", System.getProperty("localRepository"), maven.resolve("repository"));
        // These notes tie each file to the mirror that it came from, of which the other user knows nothing.
        Tool.output("find", maven, "-name", "_remote.repositories", "-delete");
        Tool.output("chown", "-R", NOBODY, home, maven);

        assertThat(Tool.of(asNobody(17, hapax, "--version"))
                        .timeout(Duration.ofMinutes(15))
                        .run()
                        .orFail()
                        .err())
                .contains("Building");
        runMainJob(hapax, 17);
        Tool.output(
                "sed",
                "-i",
                "s/Show the version/Tell the version/",
                clone.resolve("cli/src/main/java/dev/hapax/cli/Main.java"));
        assertThat(Tool.of(asNobody(25, hapax, "--help"))
                        .timeout(Duration.ofMinutes(15))
                        .run()
                        .orFail()
                        .out())
                .contains("Tell the version");
        runMainJob(hapax, 25);
    }

    /** Copies a disk in, kills the server, and reads the disk back. Only Hapax's own lines may be printed. */
    private void runMainJob(Path hapax, int java) throws IOException {
        Path image = random(folder.resolve("disk.raw"), MIB, 6 * MIB, 1);
        Tool.output("chown", "-R", NOBODY, home, image);
        Path store = home.resolve("store " + java);
        int port = Server.freePort();
        String uri = "nbd://127.0.0.1:" + port + "/default";
        for (boolean first : new boolean[] {true, false}) {
            try (Child server = new Child(
                    asNobody(java, hapax, "serve", store, "--nbd", port, "--iscsi", 0, "--http", 0), Map.of())) {
                server.awaitWhileRunning("ready", () -> server.output().contains("\nReady"));
                if (first) {
                    Tool.output("qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", image, uri);
                    assertThat(Tool.of(asNobody(java, hapax, "import", store, image, "copy"))
                                    .run()
                                    .orFail()
                                    .err())
                            .doesNotContainIgnoringCase("warn");
                } else {
                    assertHolds(uri, image);
                    assertThat(number(stats(store), "unique_bytes"))
                            .as("asked by root")
                            .isEqualTo(6 * MIB);
                    assertThat(server.stop()).isZero();
                }
                assertThat(server.output().lines())
                        .allMatch(line ->
                                line.matches("(Created|Serving|  \\w+ +\\w+://|Ready|Stopped|[\\d: -]+INFO).*"));
            }
        }
        assertThat(failure(1, "gc", store)).contains("sudo -u nobody");
    }

    private void unpackDeb() {
        Tool.output("dpkg-deb", "--raw-extract", TARGET.resolve("hapax_" + version + "_all.deb"), home);
    }

    private List<String> asNobody(int java, Object... command) throws IOException {
        return Stream.concat(
                        Stream.of(
                                "setpriv",
                                "--reuid=" + NOBODY,
                                "--regid=" + NOBODY,
                                "--clear-groups",
                                "env",
                                "-i",
                                "-C",
                                home,
                                "PATH=/usr/local/bin:/usr/bin:/bin",
                                "HOME=" + home,
                                "JAVA_HOME=" + javaHome(java),
                                "MAVEN_OPTS=-Duser.home=" + folder),
                        Stream.of(command))
                .map(Object::toString)
                .toList();
    }

    private static Path javaHome(int java) throws IOException {
        try (Stream<Path> homes = Files.list(Path.of("/usr/lib/jvm"))) {
            for (Path candidate : homes.sorted().toList()) {
                Path release = candidate.resolve("release");
                if (Files.exists(release)
                        && Files.readString(release).matches("(?s).*JAVA_VERSION=\"" + java + "[.\"].*")) {
                    return candidate;
                }
            }
        }
        throw new AssertionError("This test needs a JDK " + java + " under /usr/lib/jvm");
    }
}
