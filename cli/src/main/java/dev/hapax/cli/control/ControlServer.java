package dev.hapax.cli.control;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.cli.text.Messages;
import dev.hapax.core.RefusedException;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.StandardProtocolFamily;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.nio.file.attribute.UserPrincipal;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Semaphore;
import jdk.net.ExtendedSocketOptions;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Listens for commands. Start it only while holding the store's lock, and close it before the store. */
public final class ControlServer implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(ControlServer.class);
    /** Further commands wait in the socket's backlog. */
    private static final int MAX_COMMANDS = 32;

    private static final int BACKLOG = 1024;

    private final Path socket;
    private final ServerSocketChannel listener;
    private final UserPrincipal owner;
    private final Handler handler;
    private final Semaphore slots = new Semaphore(MAX_COMMANDS);
    private final Set<SocketChannel> callers = ConcurrentHashMap.newKeySet();
    private final Thread acceptor = new Thread(this::acceptAll, "hapax-control");

    /** Runs a command, and returns its exit status. */
    @FunctionalInterface
    public interface Handler {
        int run(List<String> words, Caller caller) throws IOException;
    }

    private ControlServer(Path socket, ServerSocketChannel listener, Handler handler) throws IOException {
        this.socket = socket;
        this.listener = listener;
        this.owner = Files.getOwner(socket);
        this.handler = handler;
    }

    public static ControlServer start(Path store, Handler handler) throws IOException {
        Path socket = SocketPath.of(store);
        Files.deleteIfExists(socket);
        ServerSocketChannel listener = ServerSocketChannel.open(StandardProtocolFamily.UNIX);
        try (SocketPath path = new SocketPath(store)) {
            listener.bind(path.address(), BACKLOG);
            Files.setPosixFilePermissions(socket, PosixFilePermissions.fromString("rw-------"));
            ControlServer server = new ControlServer(socket, listener, handler);
            server.acceptor.start();
            return server;
        } catch (IOException e) {
            listener.close();
            throw new IOException(
                    "cannot create " + socket + ": " + e.getMessage() + "; keep the store on a local file system", e);
        }
    }

    /** Hangs up on the commands that are running, and waits for them to end. */
    @Override
    public void close() throws IOException {
        listener.close();
        Files.deleteIfExists(socket);
        // The first round frees a slot, should the acceptor wait for one; the second catches what it accepted last.
        hangUp();
        Uninterruptibles.joinUninterruptibly(acceptor);
        hangUp();
        slots.acquireUninterruptibly(MAX_COMMANDS);
    }

    private void hangUp() throws IOException {
        for (SocketChannel caller : callers) {
            caller.close();
        }
    }

    private void acceptAll() {
        while (listener.isOpen()) {
            slots.acquireUninterruptibly();
            try {
                SocketChannel channel = listener.accept();
                callers.add(channel);
                new Thread(() -> answer(channel), "hapax-command").start();
            } catch (IOException e) {
                slots.release();
                if (listener.isOpen()) {
                    LOG.warn("Cannot accept a command: {}", e.getMessage());
                    Uninterruptibles.sleepUninterruptibly(Duration.ofSeconds(1));
                }
            }
        }
    }

    private void answer(SocketChannel channel) {
        try (channel) {
            Wire wire = new Wire(channel);
            int status = 1;
            try {
                status = handler.run(readCommand(channel, wire), new RemoteCaller(wire));
            } catch (IOException | RuntimeException e) {
                if (e instanceof RuntimeException && !(e instanceof UncheckedIOException)) {
                    LOG.error("A command failed", e);
                }
                wire.send(Wire.Kind.NOTE, 0, 0, "hapax: " + Messages.explain(e));
            }
            wire.send(Wire.Kind.EXIT, status, 0, "");
        } catch (IOException e) {
            LOG.debug("A command's caller went away", e);
        } finally {
            callers.remove(channel);
            slots.release();
        }
    }

    private List<String> readCommand(SocketChannel channel, Wire wire) throws IOException {
        Wire.Frame frame = wire.read();
        UserPrincipal user =
                channel.getOption(ExtendedSocketOptions.SO_PEERCRED).user();
        if (!user.equals(owner) && !user.getName().equals("root")) {
            throw new RefusedException("the store belongs to " + owner.getName() + "; run hapax as that user");
        }
        if (frame.kind() != Wire.Kind.COMMAND || frame.first() != Wire.VERSION) {
            throw new RefusedException("the server is another version of hapax; restart it");
        }
        return List.of(frame.text().split("\0", -1));
    }
}
