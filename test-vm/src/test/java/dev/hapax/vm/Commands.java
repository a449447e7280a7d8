package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.jr.ob.JSON;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.Collectors;

/** What the tests of the commands share. */
public final class Commands {
    public static final int MIB = 1 << 20;

    private Commands() {}

    /** Runs a command that must succeed, and returns its standard output. */
    public static String hapax(Object... arguments) {
        return Hapax.run(arguments).orFail().out();
    }

    /** Asserts an exit status and exactly one line, on standard error, and returns that line. */
    public static String failure(int status, Object... arguments) {
        Tool.Result result = Hapax.run(arguments);
        assertThat(result.status()).as("%s", result).isEqualTo(status);
        assertThat(result.err())
                .as("%s", result)
                .startsWith("hapax: ")
                .hasLineCount(1)
                .doesNotContain("Exception");
        return result.err();
    }

    /** Runs a shell script in which {@code $0} is hapax. Any failure in a pipe fails it. */
    static Tool.Result shell(String script, Object... arguments) {
        return Tool.of("bash", "-o", "pipefail", "-c", script, Hapax.command(arguments))
                .run();
    }

    public static void createStore(Path store, Object... options) throws IOException {
        try (Server server = Server.start(store, options)) {
            assertThat(server.stop()).isZero();
        }
    }

    static Map<String, Object> stats(Path store) throws IOException {
        return JSON.std.mapFrom(hapax("stats", store, "--json"));
    }

    public static long number(Map<?, ?> fields, String key) {
        return ((Number) fields.get(key)).longValue();
    }

    static Map<String, Map<?, ?>> volumes(Path store) throws IOException {
        return JSON.std.listFrom(hapax("volume", "list", store, "--json")).stream()
                .map(volume -> (Map<?, ?>) volume)
                .collect(Collectors.toMap(volume -> (String) volume.get("name"), volume -> volume));
    }

    /** Writes incompressible data into a file at an offset, leaving a hole before it if the file was shorter. */
    static Path random(Path file, long offset, int lengthBytes, long seed) throws IOException {
        byte[] bytes = new byte[lengthBytes];
        new SplittableRandom(seed).nextBytes(bytes);
        try (RandomAccessFile out = new RandomAccessFile(file.toFile(), "rw")) {
            out.seek(offset);
            out.write(bytes);
        }
        return file;
    }

    /** Inverts one bit of a file. */
    public static void flip(Path file, long offset) throws IOException {
        try (RandomAccessFile bytes = new RandomAccessFile(file.toFile(), "rw")) {
            bytes.seek(offset);
            int old = bytes.read();
            bytes.seek(offset);
            bytes.write(old ^ 1);
        }
    }

    static long du(Path path) {
        return Long.parseLong(Tool.output("du", "-sB1", path).split("\t")[0]);
    }

    static void assertHolds(String uri, Path image) {
        assertThat(Tool.output("qemu-img", "compare", "-f", "raw", "-F", "raw", image, uri))
                .contains("identical");
    }

    /** A client that stays attached until it is closed. */
    public static Child attach(String uri) throws IOException {
        Child client = new Child(List.of("qemu-io", "-r", "-f", "raw", uri), Map.of());
        client.send("length");
        client.awaitWhileRunning("attaching", () -> client.output().contains("iB"));
        return client;
    }

    /** Has a running qemu-io do one read or write, and waits for it. */
    static void transfer(Child client, String command) throws IOException {
        int start = client.output().length();
        client.send(command);
        client.awaitWhileRunning(command, () -> client.output().substring(start).matches("(?s).*(ops/sec|failed).*"));
        assertThat(client.output()).doesNotContain("failed");
    }

    public static HttpResponse<String> http(String method, int port, String path)
            throws IOException, InterruptedException {
        return HttpClient.newBuilder()
                .proxy(HttpClient.Builder.NO_PROXY)
                .version(HttpClient.Version.HTTP_1_1)
                .build()
                .send(
                        HttpRequest.newBuilder(URI.create("http://127.0.0.1:" + port + path))
                                .method(method, HttpRequest.BodyPublishers.noBody())
                                .build(),
                        HttpResponse.BodyHandlers.ofString());
    }
}
