package dev.hapax.cli.watch;

import com.google.common.io.Resources;
import com.google.common.util.concurrent.Uninterruptibles;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import dev.hapax.core.RefusedException;
import dev.hapax.core.net.Listener;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.api.VolumeInfo;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Supplier;

/** Serves the status page, {@code /metrics} and {@code /healthz}. */
public final class WebServer implements Closeable {
    private static final int MAX_CONNECTIONS = 64;
    private static final int TIMEOUT_SECONDS = 10;
    private static final String TEXT = "text/plain; charset=utf-8";
    private static final String POLICY =
            "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'";

    private final HttpServer server;
    private final InetSocketAddress address;
    private final ExecutorService threads = Executors.newCachedThreadPool(task -> new Thread(task, "hapax-http"));
    private final long startedAt = System.nanoTime();
    private final String storeName;
    private final StatsSource stats;
    private final Supplier<List<VolumeInfo>> volumes;
    private final Traffic traffic;

    /** Gives the figures, cheaply. */
    @FunctionalInterface
    public interface StatsSource {
        StoreStats get() throws IOException;
    }

    private WebServer(
            InetSocketAddress address,
            String storeName,
            StatsSource stats,
            Supplier<List<VolumeInfo>> volumes,
            Traffic traffic)
            throws IOException {
        // The JDK's server takes its limits only this way. The first also bounds the threads.
        System.setProperty("jdk.httpserver.maxConnections", String.valueOf(MAX_CONNECTIONS));
        System.setProperty("sun.net.httpserver.maxReqTime", String.valueOf(TIMEOUT_SECONDS));
        System.setProperty("sun.net.httpserver.maxRspTime", String.valueOf(TIMEOUT_SECONDS));
        try {
            this.server = HttpServer.create(address, MAX_CONNECTIONS);
        } catch (IOException e) {
            throw new RefusedException("cannot listen on " + Listener.describe(address) + ": " + e.getMessage()
                    + "; free it or choose another --http address");
        }
        this.address =
                new InetSocketAddress(address.getAddress(), server.getAddress().getPort());
        this.storeName = storeName;
        this.stats = stats;
        this.volumes = volumes;
        this.traffic = traffic;
    }

    public static WebServer start(
            InetSocketAddress address,
            String storeName,
            StatsSource stats,
            Supplier<List<VolumeInfo>> volumes,
            Traffic traffic)
            throws IOException {
        WebServer web = new WebServer(address, storeName, stats, volumes, traffic);
        web.server.setExecutor(web.threads);
        web.server.createContext("/", web::answer);
        web.server.start();
        return web;
    }

    public InetSocketAddress address() {
        return address;
    }

    @Override
    public void close() {
        server.stop(0);
        threads.shutdown();
        Uninterruptibles.awaitTerminationUninterruptibly(threads);
    }

    private record Reply(int status, String type, ByteBuffer body) {
        static Reply of(int status, String type, List<String> lines) {
            return new Reply(status, type, StandardCharsets.UTF_8.encode(String.join("\n", lines) + "\n"));
        }
    }

    private void answer(HttpExchange exchange) throws IOException {
        try (exchange) {
            boolean head = exchange.getRequestMethod().equals("HEAD");
            Reply reply = head || exchange.getRequestMethod().equals("GET")
                    ? get(String.valueOf(exchange.getRequestURI().getPath()))
                    : Reply.of(405, TEXT, List.of("This server is read-only."));
            Map.of(
                            "Content-Type", reply.type(),
                            "Content-Security-Policy", POLICY,
                            "X-Content-Type-Options", "nosniff",
                            "Cache-Control", "no-store",
                            "Allow", "GET, HEAD")
                    .forEach(exchange.getResponseHeaders()::set);
            exchange.sendResponseHeaders(
                    reply.status(), head ? -1 : reply.body().remaining());
            if (!head) {
                Channels.newChannel(exchange.getResponseBody()).write(reply.body());
            }
        }
    }

    private Reply get(String path) throws IOException {
        return switch (path) {
            case "/" -> asset("status.html", "text/html");
            case "/status.css" -> asset("status.css", "text/css");
            case "/status.js" -> asset("status.js", "text/javascript");
            case "/icon.svg" -> asset("icon.svg", "image/svg+xml");
            case "/status.json" -> Reply.of(200, "application/json", Json.lines(status()));
            case "/metrics" ->
                new Reply(
                        200,
                        Metrics.CONTENT_TYPE,
                        ByteBuffer.wrap(new Metrics(stats.get(), volumes.get(), traffic).text()));
            case "/healthz" -> {
                List<String> warnings = stats.get().warnings();
                yield warnings.isEmpty() ? Reply.of(200, TEXT, List.of("ok")) : Reply.of(503, TEXT, warnings);
            }
            default -> Reply.of(404, TEXT, List.of("Not found. Try /, /metrics or /healthz."));
        };
    }

    private Map<String, Object> status() throws IOException {
        Map<String, Object> status = Json.of(stats.get());
        status.put("store", storeName);
        status.put("uptime_seconds", (System.nanoTime() - startedAt) / 1e9);
        status.put("read_bytes", traffic.bytesOf("read"));
        status.put("written_bytes", traffic.bytesOf("write"));
        status.put("volumes", volumes.get().stream().map(Json::of).toList());
        return status;
    }

    private static Reply asset(String name, String type) throws IOException {
        byte[] content = Resources.toByteArray(Resources.getResource(WebServer.class, name));
        return new Reply(200, type + "; charset=utf-8", ByteBuffer.wrap(content));
    }
}
