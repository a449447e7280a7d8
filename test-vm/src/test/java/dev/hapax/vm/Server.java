package dev.hapax.vm;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;

/** A real {@code hapax serve} process, with NBD on a loopback port of its own. Closing kills it. */
public final class Server implements AutoCloseable {
    private final int nbdPort = freePort();
    private final List<String> command;
    private final Map<String, String> environment;
    private Child child;

    private Server(Map<String, String> environment, Path store, Object... options) {
        this.environment = environment;
        command = new ArrayList<>(Hapax.command("serve", store, "--nbd", nbdPort));
        Arrays.stream(options).map(Object::toString).forEach(command::add);
    }

    /** Returns once the server listens. */
    public static Server start(Path store, Object... options) throws IOException {
        return start(Map.of(), store, options);
    }

    public static Server start(Map<String, String> environment, Path store, Object... options) throws IOException {
        Server server = new Server(environment, store, options);
        server.restart();
        return server;
    }

    /** A port below the range that the kernel hands to clients, so that none takes it during a restart. */
    public static int freePort() {
        IOException refusal = null;
        // Each of the test JVMs that run side by side has a range of its own.
        int first = 12_000 + Integer.getInteger("hapax.fork", 0) % 4 * 5_000;
        for (int port : new Random().ints(100, first, first + 5_000).toArray()) {
            try (ServerSocket socket = new ServerSocket(port, 1, InetAddress.getLoopbackAddress())) {
                return socket.getLocalPort();
            } catch (IOException e) {
                refusal = e;
            }
        }
        throw new UncheckedIOException(refusal);
    }

    /** Kills the process if it still runs, and starts another with the same options. */
    public void restart() throws IOException {
        close();
        child = new Child(command, environment);
        try {
            child.awaitWhileRunning("listening", () -> child.output().contains("\nReady"));
        } catch (AssertionError e) {
            close();
            throw e;
        }
    }

    public int nbdPort() {
        return nbdPort;
    }

    public String uri(String volume) {
        return "nbd://127.0.0.1:" + nbdPort + "/" + volume;
    }

    public long pid() {
        return child.pid();
    }

    /** What the current process has printed. */
    String output() {
        return child.output();
    }

    public void kill() {
        child.kill();
    }

    /** Sends SIGTERM and returns the exit status. */
    public int stop() {
        return child.stop();
    }

    @Override
    public void close() {
        if (child != null) {
            child.close();
        }
    }
}
