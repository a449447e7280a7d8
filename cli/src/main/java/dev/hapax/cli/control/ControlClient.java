package dev.hapax.cli.control;

import static java.util.Objects.requireNonNull;

import dev.hapax.cli.image.ImageSink;
import java.io.Closeable;
import java.io.IOException;
import java.net.ConnectException;
import java.net.SocketException;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** Has a store's server run one command. */
public final class ControlClient implements Closeable {
    private final SocketChannel channel;

    private ControlClient(SocketChannel channel) {
        this.channel = channel;
    }

    /** Returns nothing if no server is listening. */
    public static Optional<ControlClient> connect(Path store) throws IOException {
        Path socket = SocketPath.of(store);
        if (!Files.exists(socket)) {
            return Optional.empty();
        }
        try (SocketPath path = new SocketPath(store)) {
            return Optional.of(new ControlClient(SocketChannel.open(path.address())));
        } catch (ConnectException leftByKilledServer) {
            return Optional.empty();
        } catch (SocketException e) {
            if (!Files.exists(socket)) {
                return Optional.empty();
            }
            throw new IOException(
                    "cannot reach the server at " + socket + ": " + e.getMessage() + "; run hapax as the store's owner",
                    e);
        }
    }

    /** Returns the command's exit status. */
    public int run(List<String> words, Caller caller) throws IOException {
        Wire wire = new Wire(channel);
        wire.send(Wire.Kind.COMMAND, Wire.VERSION, 0, String.join("\0", words));
        ImageSink image = null;
        Relay relay = null;
        while (true) {
            Wire.Frame frame = wire.read();
            switch (frame.kind()) {
                case PRINT -> caller.print(frame.text());
                case NOTE -> caller.note(frame.text());
                case PROGRESS -> caller.report(frame.text(), frame.first(), frame.second());
                case READ_IMAGE -> sendImage(wire, caller);
                case WRITE_IMAGE -> image = caller.writeImage(frame.first());
                case PIECE -> requireNonNull(image).write(frame.first(), frame.payload());
                case FINISH -> requireNonNull(image).finish(frame.first());
                case DIAL -> relay = new Relay(caller.dial(), wire);
                case LINK_BYTES -> requireNonNull(relay).pass(frame.payload());
                case EXIT -> {
                    return (int) frame.first();
                }
                case COMMAND, LINK_END -> throw new IOException("the server sent a command; restart it");
            }
        }
    }

    @Override
    public void close() throws IOException {
        channel.close();
    }

    private void sendImage(Wire wire, Caller caller) throws IOException {
        try {
            caller.readImage(wire.imageSink());
        } catch (Wire.HungUpException refused) {
            // The server has stopped reading, and its next frame says why.
            channel.shutdownOutput();
        }
    }
}
