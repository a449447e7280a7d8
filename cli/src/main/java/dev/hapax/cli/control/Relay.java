package dev.hapax.cli.control;

import dev.hapax.cli.link.BulkInput;
import dev.hapax.cli.link.BulkOutput;
import dev.hapax.cli.text.Messages;
import dev.hapax.engine.api.Link;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** Carries a link through the control socket. The user's process holds the link, so it is their ssh, with their keys. */
final class Relay {
    private static final int STEP_BYTES = 256 << 10;

    private final OutputStream out;
    private boolean broken;

    /** In the user's process: passes on all that comes from a link, until it ends. */
    Relay(Link link, Wire wire) {
        this.out = link.out();
        Thread pump = new Thread(() -> pump(link.in(), wire), "hapax-relay");
        pump.setDaemon(true);
        pump.start();
    }

    private static void pump(InputStream in, Wire wire) {
        byte[] bytes = new byte[STEP_BYTES];
        String reason = "it has hung up";
        try {
            for (int count = in.read(bytes); count >= 0; count = in.read(bytes)) {
                wire.send(Wire.Kind.LINK_BYTES, bytes, 0, count);
            }
        } catch (IOException e) {
            reason = Messages.explain(e);
        }
        try {
            wire.send(Wire.Kind.LINK_END, 0, 0, reason);
        } catch (IOException e) {
            LoggerFactory.getLogger(Relay.class).debug("The server is done with the link", e);
        }
    }

    /** If that fails, the server learns it, and why, from the link's other direction. */
    void pass(ByteBuffer bytes) {
        try {
            if (!broken) {
                out.write(bytes.array(), bytes.arrayOffset(), bytes.limit());
                out.flush();
            }
        } catch (IOException e) {
            broken = true;
        }
    }

    /** The link as the server sees it. It ends with the command. */
    static final class Far implements Link {
        private final Wire wire;
        private ByteBuffer unread = ByteBuffer.allocate(0);
        private @Nullable String end;

        Far(Wire wire) {
            this.wire = wire;
        }

        @Override
        public InputStream in() {
            return new BulkInput() {
                @Override
                public int read(byte[] bytes, int start, int count) throws IOException {
                    while (!unread.hasRemaining() && count > 0) {
                        fetch();
                    }
                    int step = Math.min(count, unread.remaining());
                    unread.get(bytes, start, step);
                    return step;
                }
            };
        }

        private void fetch() throws IOException {
            if (end != null) {
                throw new EOFException(end);
            }
            Wire.Frame frame = wire.read();
            if (frame.kind() == Wire.Kind.LINK_BYTES) {
                unread = frame.payload();
            } else {
                end = frame.text();
            }
        }

        @Override
        public OutputStream out() {
            return new BulkOutput() {
                @Override
                public void write(byte[] bytes, int start, int count) throws IOException {
                    for (int done = 0; done < count; done += STEP_BYTES) {
                        wire.send(Wire.Kind.LINK_BYTES, bytes, start + done, Math.min(STEP_BYTES, count - done));
                    }
                }
            };
        }

        @Override
        public void close() {}
    }
}
