package dev.hapax.vm;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.assertHolds;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.random;
import static dev.hapax.vm.Commands.shell;
import static dev.hapax.vm.Commands.transfer;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Hosts that are locked down, small, or old enough to have names in Latin-1. */
class HostTest {
    private static final int FILE_LIMIT = 200;

    @TempDir
    Path folder;

    private final int port = Server.freePort();
    private final String uri = "nbd://127.0.0.1:" + port + "/default";

    private Child serve(Path store, Map<String, String> environment, Object... wrapper) throws IOException {
        List<String> command =
                new ArrayList<>(Stream.of(wrapper).map(Object::toString).toList());
        command.addAll(Hapax.command("serve", store, "--nbd", port, "--size", "800M"));
        Child server = new Child(command, environment);
        server.awaitWhileRunning("listening", () -> server.output().contains("\nReady"));
        return server;
    }

    /** Writes distinct chunks to all of the volume. */
    private void fill(String... options) {
        Tool.output(
                List.of("fio --name=fill --ioengine=nbd --rw=write --bs=1M --iodepth=16 --refill_buffers".split(" ")),
                "--uri=" + uri,
                List.of(options));
    }

    private static Map<String, String> javaOptions(String options) {
        return Map.of("HAPAX_JAVA_OPTS", System.getenv().getOrDefault("HAPAX_JAVA_OPTS", "") + " " + options);
    }

    /** Nothing can be loaded from a folder that is missing, any more than from one that is noexec. A key adds one more library. */
    @Test
    void nothingNeedsATemporaryFolder() throws IOException {
        Map<String, String> environment = javaOptions("-Djava.io.tmpdir=" + folder.resolve("none"));
        Path store = folder.resolve("a-path-too-long-for-a-socket".repeat(4));
        Path image = random(folder.resolve("image"), MIB, MIB, 1);
        Path key = random(folder.resolve("key"), 0, 32, 2);
        Files.writeString(
                Files.createDirectory(store).resolve("hapax.toml"),
                "compression = \"auto\"\nencryption.key-file = \"" + key + "\"\n");
        try (Child server = serve(store, environment)) {
            Tool.output("nbdcopy", "--flush", image, uri);
            Tool.of(Hapax.command("compact", store))
                    .env("HAPAX_JAVA_OPTS", environment.get("HAPAX_JAVA_OPTS"))
                    .run()
                    .orFail();
            assertHolds(uri, image);
            assertThat(Files.readString(Path.of("/proc/" + server.pid() + "/maps")))
                    .containsPattern("/lib/native/\\w+/libzstd")
                    .containsPattern("/lib/native/\\w+/liblz4")
                    .containsPattern("/lib/native/\\w+/libjffi")
                    .containsPattern("/lib/native/\\w+/libconscrypt")
                    .doesNotContain(".so (deleted)");
            assertThat(server.output()).doesNotContain("slower AES");
            assertThat(server.stop()).isZero();
        }
    }

    @Test
    void aCodecThatCannotLoadRefusesTheStart() {
        Tool.Result result = Tool.of(Hapax.command("serve", folder.resolve("store"), "--nbd", port))
                .env("HAPAX_JAVA_OPTS", "-Djava.library.path= -Djava.io.tmpdir=" + folder.resolve("none"))
                .run();

        assertThat(result.status()).isEqualTo(1);
        assertThat(result.all()).contains("native code", "noexec").doesNotContain("Ready");
        assertThat(folder).isEmptyDirectory();
    }

    @Test
    void aPathThatIsNotUtf8IsRefusedAndALinkToItWorks() throws IOException {
        Tool.Result result = shell("""
                cd "$1"; latin=$(printf 'caf\\351'); mkdir "$latin"
                ! "$0" serve "$latin/store" --nbd 0 || exit
                ! "$0" serve store --nbd 0 --set "paths.log=$1/$latin" || exit
                ! (cd "$latin"; "$0" serve store --nbd 0) || exit
                ls -A | wc -l; ls -A "$latin" | wc -l
                ! "$0" stats "$(printf 'caf\\357\\277\\275')"
                """, folder).orFail();
        assertThat(result.out()).isEqualTo("1\n0\n");
        assertThat(result.err().lines().toList())
                .satisfiesExactly(
                        line -> assertThat(line).contains("not UTF-8", "symbolic link"),
                        line -> assertThat(line).contains("not UTF-8"),
                        line -> assertThat(line).contains("current folder", "not UTF-8"),
                        line -> assertThat(line).contains("there is no store"));

        shell("cd \"$1\"; ln -s caf* link", folder).orFail();
        Path store = folder.resolve("link/store");
        Commands.createStore(store);
        hapax("import", store, random(folder.resolve("link/image"), 0, MIB, 1), "disk");
        hapax("export", store, "disk", folder.resolve("link/copy"));
        shell("cd \"$1\"; cmp caf*/image caf*/copy && [ $(ls | wc -l) = 2 ] && rm -r caf*", folder)
                .orFail();
    }

    @Test
    void aMemorySettingThatCannotFitIsNamedAndLowered() throws IOException {
        Path store = Files.createDirectory(folder.resolve("store"));
        Files.writeString(store.resolve("hapax.toml"), "memory = \"1T\"\n");
        Path image = random(folder.resolve("image"), 0, 8 * MIB, 1);
        try (Child server = serve(store, Map.of())) {
            assertThat(server.output()).contains("memory = 1.0 TiB cannot fit");
            Tool.output("nbdcopy", "--flush", image, uri);
            assertHolds(uri, image);
        }
    }

    /** This build of it has no maths in its awk. */
    @Test
    void theLauncherNeedsOnlyBusyBox() throws IOException {
        Path busybox =
                DebianPackages.onlyFile(DebianPackages.unpacked("busybox").resolve("bin"), "busybox");
        Tool.Result result = shell("""
                cd "$1"; mkdir bin; trap 'rm -r bin' EXIT; "$2" --install -s bin
                printf '#!/bin/sh\\necho "$@"\\n' > bin/java; chmod +x bin/java
                JAVA_HOME=$1 PATH=$1/bin sh "$0" serve store --set memory=0.25G
                """, folder, busybox).orFail();
        assertThat(result.out()).contains("-XX:MaxRAM=", "-Xms64m");
        assertThat(result.err()).isEmpty();
    }

    @Tag("heavy")
    @Test
    void aCgroupsLimitCountsEvenIfItIsAParents() throws IOException {
        boolean versionOne = Files.isDirectory(Path.of("/sys/fs/cgroup/memory"));
        Path parent = Files.createDirectory(
                Path.of(versionOne ? "/sys/fs/cgroup/memory" : "/sys/fs/cgroup", "hapax-test-" + port));
        Path group = Files.createDirectory(parent.resolve("inner"));
        Path store = Files.createDirectory(folder.resolve("store"));
        Files.writeString(store.resolve("hapax.toml"), "memory = \"8G\"\n");
        try {
            Files.writeString(parent.resolve(versionOne ? "memory.limit_in_bytes" : "memory.max"), "512M");
            try (Child server = serve(
                    store, Map.of(), "sh", "-c", "echo $$ >\"$0\" && exec \"$@\"", group.resolve("cgroup.procs"))) {
                assertThat(server.output()).containsPattern("memory = 8.0 GiB cannot fit.* uses (1|2)[\\d.]+ MiB");
                fill();
                assertThat(server.stop()).isZero();
            }
        } finally {
            Files.delete(group);
            Files.delete(parent);
        }
    }

    @Tag("heavy")
    @Test
    void neitherContainersNorClientsUseUpTheDescriptors() throws IOException {
        Path store = folder.resolve("store");
        List<Socket> crowd = new ArrayList<>();
        try (Child server = serve(store, Map.of(), "prlimit", "--nofile=" + FILE_LIMIT)) {
            fill("--buffer_compress_percentage=95", "--buffer_compress_chunk=4k");
            assertThat(Tool.output("find", store, "-name", "*.hpx").lines()).hasSizeGreaterThan(FILE_LIMIT - 10);
            Tool.output("nbdcopy", uri, "null:");

            try (Child writer = new Child(List.of("qemu-io", "-f", "raw", uri), Map.of())) {
                transfer(writer, "read 0 4k");
                while (crowd.size() < FILE_LIMIT) {
                    crowd.add(new Socket(InetAddress.getLoopbackAddress(), port));
                }
                server.awaitWhileRunning("the warning", () -> server.output().contains("the server is full"));
                transfer(writer, "write -f -P 1 16M 8M");
                transfer(writer, "read -P 1 16M 8M");
                transfer(writer, "read 0 8M");
            } finally {
                for (Socket socket : crowd) {
                    socket.close();
                }
            }
            hapax("check", store);
            assertThat(server.stop()).as(server.output()).isZero();
        }
    }

    @Tag("heavy")
    @Test
    void aWriteWaitsForADescriptor() throws IOException {
        try (Child server = serve(folder.resolve("store"), Map.of(), "prlimit", "--nofile=1024");
                Child writer = new Child(List.of("qemu-io", "-f", "raw", uri), Map.of())) {
            transfer(writer, "write -f -P 1 0 4k");

            Tool.output("prlimit", "--pid", server.pid(), "--nofile=3:");
            writer.send("write -f -s " + random(folder.resolve("image"), 0, 8 * MIB, 1) + " 0 8M");
            server.awaitWhileRunning("the wait", () -> server.output().contains("waiting for one"));
            Tool.output("prlimit", "--pid", server.pid(), "--nofile=1024:");

            writer.awaitWhileRunning("the write", () -> writer.output().matches("(?s).*(wrote 8388608|failed).*"));
            assertThat(writer.output()).doesNotContain("failed");
            assertHolds(uri, folder.resolve("image"));
            assertThat(server.stop()).as(server.output()).isZero();
        }
    }
}
