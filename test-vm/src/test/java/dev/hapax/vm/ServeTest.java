package dev.hapax.vm;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.assertHolds;
import static dev.hapax.vm.Commands.createStore;
import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.random;
import static dev.hapax.vm.Commands.shell;
import static dev.hapax.vm.Commands.volumes;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Starting and stopping the server, and what it refuses. */
class ServeTest {
    @TempDir
    Path folder;

    @Test
    void printsAddressesThatWorkAndSavesUnflushedWritesOnSigterm() throws IOException {
        Path store = folder.resolve("new/store");
        Path image = random(folder.resolve("image"), 0, 2 * MIB, 1);
        List<String> command = Hapax.command(
                "serve",
                store,
                "--nbd",
                0,
                "--iscsi",
                0,
                "--nbd-socket",
                folder.resolve("n b&d"),
                "--size",
                "2M",
                "--set",
                "compression=LZ4");
        try (Child server = new Child(command, Map.of())) {
            server.awaitWhileRunning("ready", () -> server.output().contains("\nReady"));
            List<String> uris = Pattern.compile("\\S+://\\S+")
                    .matcher(server.output())
                    .results()
                    .map(uri -> uri.group())
                    .toList();
            assertThat(uris).hasSize(3);
            Tool.output("nbdcopy", image, uris.get(0));
            uris.forEach(uri -> assertHolds(uri, image));
            assertThat(volumes(store).get("default").get("iscsi_uri")).isEqualTo(uris.get(2));
            assertThat(Tool.output("find", store, "-perm", "/077"))
                    .as("files that others may use")
                    .isEmpty();
            assertThat(failure(1, "serve", store, "--nbd", 0)).contains("locked", "already running");

            assertThat(server.stop()).isZero();
            assertThat(server.output()).endsWith("All writes are saved.\n").doesNotContain("WARN");
        }
        assertThat(store.resolve("control.sock")).doesNotExist();
        assertThat(store.resolve("hapax.toml")).content().contains("\ncompression = \"LZ4\"\n");
        shell("\"$0\" export \"$1\" default - | cmp - \"$2\"", store, image).orFail();
    }

    @Tag("heavy")
    @Test
    void stopsWhileACommandWaitsForItsInput() throws IOException {
        Path store = folder.resolve("store");
        try (Server server = Server.start(store);
                Child importer = new Child(Hapax.command("import", store, "-", "slow"), Map.of())) {
            // More than a pipe holds, so the command is running by the time this returns.
            importer.send("x".repeat(2 * MIB));
            assertThat(server.stop()).isZero();
        }
        assertThat(volumes(store)).containsOnlyKeys("default");
    }

    @Test
    void aPortInUseIsNamed() throws IOException {
        try (ServerSocket taken = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            int port = taken.getLocalPort();
            assertThat(failure(1, "serve", folder, "--nbd", port)).contains(":" + port, "in use", "choose another");
            assertThat(failure(1, "serve", folder, "--nbd", 0, "--http", port)).contains(":" + port, "in use");
        }
    }

    @Tag("heavy")
    @Test
    void aRefusedStartCreatesNothing() throws IOException {
        Path store = folder.resolve("store");
        assertThat(failure(1, "serve", store, "--nbd", "0.0.0.0:0")).contains("--insecure");
        assertThat(failure(1, "serve", store, "--nbd", 0, "--iscsi", "0.0.0.0:0"))
                .contains("chap", "--insecure");
        assertThat(failure(1, "serve", store, "--nbd", 0, "--http", "0.0.0.0:0"))
                .contains("--insecure");
        assertThat(failure(1, "serve", store, "--nbd", 0, "--set", "tls.certificates=pki"))
                .contains("pki");
        assertThat(failure(1, "serve", store, "--nbd", 0, "--size", 1000)).contains("512");
        assertThat(failure(1, "serve", store, "--nbd", 0, "--no-create")).contains("no store", "mount");
        assertThat(failure(1, "stats", store)).contains("no store", "hapax serve");
        assertThat(folder).isEmptyDirectory();

        Path letter = Files.writeString(folder.resolve("letter.txt"), "mine");
        assertThat(failure(1, "serve", folder, "--nbd", 0)).contains("something other than a Hapax store");
        assertThat(failure(1, "serve", letter, "--nbd", 0)).contains("is a file");
        assertThat(folder.toFile().list()).containsExactly("letter.txt");
    }

    @Test
    void wrongUsageSuggestsWhatWasMeant() {
        assertThat(failure(2, "serv", folder)).contains("did you mean hapax serve?");
        assertThat(failure(2, "snapshot", folder)).contains("did you mean hapax volume snapshot?");
        assertThat(failure(2, "volume", "rm", folder, "a")).contains("did you mean hapax volume delete?");
        assertThat(failure(2, "stats", folder, "--jsno")).contains("did you mean --json?");
        assertThat(failure(2, "serve", folder, "--nbd", 0, "--set", "memroy=1G"))
                .contains("did you mean memory?");
        assertThat(failure(2, "serve", folder, "--nbd", 70000)).contains("HOST:PORT");
        assertThat(failure(2, "volume", "create", folder, "a", "big")).contains("SIZE", "2G");
        assertThat(failure(2, "volume", "create", folder, "a")).contains("missing", "SIZE", "--help");
    }

    @Tag("heavy")
    @Test
    void aMissingMountOrChangedFingerprintIsRefusedAndLosesNothing() throws IOException {
        Path store = folder.resolve("store");
        Path mount = folder.resolve("disks");
        createStore(store, "--set", "paths.containers=" + mount);
        Path image = random(folder.resolve("image"), 0, 6 * MIB, 1);
        hapax("import", store, image, "disk");
        assertThat(failure(1, "serve", store, "--nbd", 0, "--set", "fingerprint=sha1"))
                .contains("fingerprint", "cannot change");

        Path away = Files.move(mount, folder.resolve("away"));
        assertThat(failure(1, "serve", store, "--nbd", 0)).contains(mount.toString());
        Files.createDirectory(mount);
        assertThat(failure(1, "check", store, "--repair")).contains(mount.toString());
        Files.move(away, mount, StandardCopyOption.REPLACE_EXISTING);
        shell("\"$0\" export \"$1\" disk - | cmp - \"$2\"", store, image).orFail();

        Files.delete(store.resolve("hapax.toml"));
        assertThat(shell("\"$0\" export \"$1\" disk - | cmp - \"$2\"", store, image)
                        .orFail()
                        .err())
                .contains("hapax.toml is missing");
    }

    @Test
    void theLauncherSizesTheHeapFromMemory() throws IOException {
        Files.writeString(folder.resolve("hapax.toml"), "memory = \"0.25 GiB\" # 9G\r\n", StandardCharsets.UTF_16);
        assertThat(jvmFlags("stats", folder)).contains("InitialHeapSize=" + 64 * MIB + " ");
        assertThat(jvmFlags("serve", folder, "--set", "memory=384m")).contains("InitialHeapSize=" + 96 * MIB + " ");
        assertThat(jvmFlags("serve", "none", "--set=memory=3221225472")).contains("InitialHeapSize=3221225472 ", "G1");
    }

    @Test
    void tellsSystemdWhenItIsReadyAndWhenItStops() throws IOException {
        Path socket = folder.resolve("notify");
        String listen = """
                import socket, sys
                s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
                s.bind(sys.argv[1])
                print("bound", flush=True)
                for _ in range(2): print(s.recv(99).decode(), flush=True)
                """;
        try (Child manager = new Child(List.of("/usr/bin/python3", "-c", listen, socket.toString()), Map.of())) {
            manager.awaitWhileRunning("binding", () -> manager.output().contains("bound"));
            try (Server server = Server.start(Map.of("NOTIFY_SOCKET", socket.toString()), folder.resolve("store"))) {
                manager.awaitWhileRunning("readiness", () -> manager.output().contains("READY=1"));
                assertThat(server.stop()).isZero();
            }
            assertThat(manager.awaitExit()).isZero();
            assertThat(manager.output()).isEqualTo("bound\nREADY=1\nSTOPPING=1\n");
        }
    }

    private static String jvmFlags(Object... arguments) {
        return Tool.of(Hapax.command(arguments))
                .env("HAPAX_JAVA_OPTS", "-XX:+PrintCommandLineFlags -version")
                .run()
                .orFail()
                .all();
    }
}
