package dev.hapax.vm.release;

import com.google.common.base.Splitter;
import com.google.common.util.concurrent.Uninterruptibles;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CountDownLatch;
import java.util.stream.Collectors;

/** As much of S3 as Hapax uses, on loopback: one bucket, whose objects are the files of a folder. It checks no signature. */
public final class Gateway implements AutoCloseable {
    public static final String URL = "s3://disks/site1";

    /** For a process that uses the bucket. It also keeps the user's own AWS settings out. */
    public static final Map<String, String> ENVIRONMENT = Map.of(
            "AWS_ACCESS_KEY_ID", "any",
            "AWS_SECRET_ACCESS_KEY", "any",
            "AWS_EC2_METADATA_DISABLED", "true",
            "AWS_CONFIG_FILE", "/dev/null",
            "AWS_SHARED_CREDENTIALS_FILE", "/dev/null");

    private final Path folder;
    private final HttpServer server;
    private volatile CountDownLatch answering = new CountDownLatch(0);

    public Gateway(Path folder) throws IOException {
        this.folder = folder;
        // Otherwise each answer's body waits for a delayed acknowledgement.
        System.setProperty("sun.net.httpserver.nodelay", "true");
        server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
        server.createContext("/disks", this::answer);
        server.start();
    }

    /** The setting that leads here. */
    public String endpoint() {
        return "s3.endpoint=http://127.0.0.1:" + server.getAddress().getPort();
    }

    /** From now on it takes connections, and answers none. */
    public void stall() {
        answering = new CountDownLatch(1);
    }

    public void resume() {
        answering.countDown();
    }

    private void answer(HttpExchange exchange) throws IOException {
        Uninterruptibles.awaitUninterruptibly(answering);
        try (exchange) {
            Path object = folder.resolve(exchange.getRequestURI().getPath().replaceFirst("^/disks/?", ""));
            if (object.equals(folder)) {
                list(exchange);
            } else if (exchange.getRequestMethod().equals("PUT")) {
                Files.createDirectories(object.getParent());
                Files.write(object, exchange.getRequestBody().readAllBytes());
                exchange.sendResponseHeaders(200, -1);
            } else if (exchange.getRequestMethod().equals("DELETE")) {
                Files.deleteIfExists(object);
                exchange.sendResponseHeaders(204, -1);
            } else if (Files.exists(object)) {
                getRange(exchange, Files.readAllBytes(object));
            } else {
                sendXml(exchange, 404, "<Error><Code>NoSuchKey</Code></Error>");
            }
        }
    }

    private void list(HttpExchange exchange) throws IOException {
        Map<String, String> query = Splitter.on('&')
                .withKeyValueSeparator('=')
                .split(exchange.getRequestURI().getQuery());
        String contents = Archive.files(Files.createDirectories(folder)).stream()
                .map(file -> folder.relativize(file).toString())
                .filter(key -> key.startsWith(query.getOrDefault("prefix", "")))
                .filter(key -> key.compareTo(query.getOrDefault("start-after", "")) > 0)
                .map(key -> "<Contents><Key>" + key + "</Key></Contents>")
                .collect(Collectors.joining());
        sendXml(exchange, 200, "<ListBucketResult><IsTruncated>false</IsTruncated>" + contents + "</ListBucketResult>");
    }

    private static void getRange(HttpExchange exchange, byte[] content) throws IOException {
        List<String> range =
                List.of(exchange.getRequestHeaders().getFirst("Range").split("[=-]"));
        long start = Long.parseLong(range.get(1));
        long end = Math.min(Long.parseLong(range.get(2)) + 1, content.length);
        if (start >= end) {
            sendXml(exchange, 416, "<Error><Code>InvalidRange</Code></Error>");
            return;
        }
        exchange.getResponseHeaders().add("Content-Range", "bytes " + start + "-" + (end - 1) + "/" + content.length);
        send(exchange, 206, Arrays.copyOfRange(content, (int) start, (int) end));
    }

    private static void sendXml(HttpExchange exchange, int status, String xml) throws IOException {
        send(exchange, status, xml.getBytes(StandardCharsets.UTF_8));
    }

    private static void send(HttpExchange exchange, int status, byte[] body) throws IOException {
        exchange.sendResponseHeaders(status, body.length);
        exchange.getResponseBody().write(body);
    }

    @Override
    public void close() {
        resume();
        server.stop(0);
    }
}
