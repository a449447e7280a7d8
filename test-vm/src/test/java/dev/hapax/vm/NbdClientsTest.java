package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** libnbd, QEMU and fio against one real server. Each test has volumes of its own. */
class NbdClientsTest {
    private static final int MIB = 1 << 20;

    @TempDir
    static Path folder;

    private static Path store;
    private static Path socket;
    private static Path image;
    private static Server server;

    @BeforeAll
    static void start() throws IOException {
        store = folder.resolve("store");
        socket = folder.resolve("nbd.sock");
        server = Server.start(store, "--nbd-socket", socket);
        image = folder.resolve("image.raw");
        byte[] data = new byte[5 * MIB];
        new Random(1).nextBytes(data);
        try (RandomAccessFile file = new RandomAccessFile(image.toFile(), "rw")) {
            file.setLength(64 * MIB);
            for (long offset : new long[] {0, 8 * MIB, 20 * MIB + 777, 59 * MIB}) {
                file.seek(offset);
                file.write(data);
            }
        }
    }

    @AfterAll
    static void stop() {
        try (Server stopping = server) {
            assertThat(stopping.stop()).isZero();
            assertThat(stopping.output()).doesNotContain("unexpected failure");
        }
    }

    @Test
    void nbdinfoSeesEveryCapabilityOfTheDefaultVolume() {
        assertThat(Tool.output("nbdinfo", server.uri("")))
                .contains(
                        "newstyle-fixed",
                        "export-size: 1099511627776",
                        "base:allocation",
                        "is_read_only: false",
                        "can_cache: true",
                        "can_df: true",
                        "can_fast_zero: true",
                        "can_flush: true",
                        "can_fua: true",
                        "can_multi_conn: true",
                        "can_trim: true",
                        "can_zero: true",
                        "block_size_minimum: 1",
                        "block_size_maximum: 33554432");
        assertThat(Tool.output("nbdinfo", "--list", overSocket(""))).contains("export=\"default\"");
        assertThat(Tool.of("qemu-img", "info", server.uri("missing")).run().err())
                .contains("there is no such volume");
    }

    @ParameterizedTest
    @ValueSource(strings = {"fixed", "fastcdc"})
    void nbdcopyCopiesInAndOutOnFourConnections(String chunker) {
        String uri = create("copy-" + chunker, "--chunker", chunker);
        Path copy = folder.resolve(chunker + ".raw");

        Tool.output("nbdcopy", "--flush", "--connections=4", "--threads=4", image, uri);
        Tool.output("nbdcopy", "--connections=4", "--threads=4", overSocket("copy-" + chunker), copy);

        Tool.output("cmp", image, copy);
    }

    @Test
    void qemuConvertsOverOldDataAndWritesAtAnyAlignment() {
        String uri = create("qemu");
        qemuIo(
                uri,
                "write -P 1 0 32M",
                "write -P 2 1001 70003",
                "write -f -P 3 4095 2",
                "discard 1M 1M",
                "write -z -u -n 3M 1M",
                "flush",
                "read -P 1 0 1001",
                "read -P 2 1001 3094",
                "read -P 3 4095 2",
                "read -P 0 1M 1M",
                "read -P 0 3M 1M",
                "read -P 1 4M 28M");
        assertThat(map("base:allocation", uri))
                .containsExactly(
                        "0 1048576 0",
                        "1048576 1048576 3",
                        "2097152 1048576 0",
                        "3145728 1048576 3",
                        "4194304 29360128 0",
                        "33554432 33554432 3");
        qemuIo(uri, "write -z 200000 9001", "read -P 1 199999 1", "read -P 0 200000 9001", "read -P 1 209001 1");

        Tool.output("qemu-img", "convert", "-n", "-W", "-f", "raw", "-O", "raw", image, uri);

        assertThat(Tool.output("qemu-img", "compare", "-f", "raw", "-F", "raw", image, uri))
                .contains("identical");
    }

    @Test
    void fioVerifiesRandomWritesOfSeveralJobs() {
        String report = Tool.of(
                        "fio",
                        "--name=verify",
                        "--ioengine=nbd",
                        "--uri=" + create("fio"),
                        "--rw=randwrite",
                        "--bsrange=512-128k",
                        "--iodepth=32",
                        "--numjobs=4",
                        "--size=16M",
                        "--offset_increment=16M",
                        "--dedupe_percentage=30",
                        "--fsync=64",
                        "--verify=crc32c",
                        "--verify_fatal=1",
                        "--group_reporting")
                .in(folder)
                .run()
                .orFail()
                .out();

        assertThat(report).contains("err= 0").containsPattern("READ: .* io=64.0MiB");
    }

    @Test
    void aDirtyBitmapShowsWhatChangedSinceASnapshot() {
        String uri = create("live");
        qemuIo(uri, "write -P 1 0 8M");
        Hapax.run("volume", "snapshot", store, "live", "monday").orFail();
        qemuIo(uri, "write -P 2 1M 1M", "discard 4M 1M");
        Hapax.run("volume", "snapshot", store, "live", "tuesday").orFail();
        qemuIo(uri, "write -P 3 63M 1M");

        assertThat(map("qemu:dirty-bitmap:monday", server.uri("live@tuesday")))
                .containsExactly(
                        "0 1048576 0",
                        "1048576 1048576 1",
                        "2097152 2097152 0",
                        "4194304 1048576 1",
                        "5242880 61865984 0");
        assertThat(map("qemu:dirty-bitmap:tuesday", uri)).containsExactly("0 66060288 0", "66060288 1048576 1");
        assertThat(Tool.output("nbdinfo", server.uri("live@monday")))
                .contains("is_read_only: true", "qemu:dirty-bitmap:tuesday");
        Tool.output("qemu-io", "-r", "-f", "raw", "-c", "read -P 1 0 8M", server.uri("live@monday"));
    }

    /** The way of an old nbd-client, and what mkfs does first. */
    @Test
    void aClientWithoutGoOrStructuredRepliesTrimsAWholeTebibyte() {
        String script = """
                import sys, nbd
                h = nbd.NBD()
                h.set_handshake_flags(0)
                h.connect_uri(sys.argv[1])
                assert h.get_protocol() == "newstyle" and not h.get_structured_replies_negotiated()
                h.pwrite(b"abc", h.get_size() - 3, nbd.CMD_FLAG_FUA)
                h.cache(4096, h.get_size() - 4096)
                assert h.pread(4, h.get_size() - 4) == b"\\0abc"
                for offset in range(0, h.get_size(), 1 << 31):
                    h.trim(1 << 31, offset)
                assert h.pread(4, h.get_size() - 4) == bytes(4)
                h.shutdown()
                """;

        Tool.output("/usr/bin/python3", "-c", script, server.uri(""));
    }

    @Test
    void javasOwnSocketsServeWhereEpollIsMissing(@TempDir Path other) throws IOException {
        Map<String, String> environment = Map.of("JAVA_TOOL_OPTIONS", "-Dio.netty.transport.noNative=true");
        Path otherSocket = other.resolve("nbd.sock");
        try (Server portable =
                Server.start(environment, other.resolve("store"), "--size", "64M", "--nbd-socket", otherSocket)) {
            Tool.output("nbdcopy", image, portable.uri(""));

            Tool.output("qemu-img", "compare", "-f", "raw", "-F", "raw", image, "nbd+unix:///?socket=" + otherSocket);
            assertThat(Files.readString(Path.of("/proc/" + portable.pid() + "/maps")))
                    .doesNotContain("native_epoll");
            assertThat(Files.readString(Path.of("/proc/" + server.pid() + "/maps")))
                    .contains("native_epoll");
        }
    }

    private static String create(String name, String... options) {
        Hapax.run(Stream.concat(Stream.of("volume", "create", store, name, "64M"), Stream.of(options))
                        .toArray())
                .orFail();
        return server.uri(name);
    }

    private static String overSocket(String volume) {
        return "nbd+unix:///" + volume + "?socket=" + socket;
    }

    private static void qemuIo(String uri, String... commands) {
        Tool.output(
                "qemu-io",
                "-f",
                "raw",
                "-d",
                "unmap",
                Stream.of(commands).flatMap(command -> Stream.of("-c", command)).toList(),
                uri);
    }

    /** Offset, length and flags of each extent. */
    private static List<String> map(String context, String uri) {
        return Tool.output("nbdinfo", "--map=" + context, uri)
                .lines()
                .map(line -> String.join(" ", Arrays.copyOf(line.strip().split(" +"), 3)))
                .toList();
    }
}
