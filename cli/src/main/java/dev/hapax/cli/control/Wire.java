package dev.hapax.cli.control;

import dev.hapax.cli.image.ImageSink;
import dev.hapax.cli.link.ChannelStreams;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.charset.StandardCharsets;

/**
 * The frames of the control socket, which all have one shape:
 *
 * <pre>
 * | kind 1 | first 8 | second 8 | length 4 | payload |
 * </pre>
 */
final class Wire {
    static final long VERSION = 1;

    private final DataInputStream in;
    private final DataOutputStream out;
    private byte[] payload = new byte[256];

    /** The order is the wire's. */
    enum Kind {
        /** The version, and the command's words with a zero byte between them. */
        COMMAND,
        /** A line for standard error. */
        NOTE,
        /** The exit status. */
        EXIT,
        /** A line for standard output. */
        PRINT,
        /** Done, total and the stage. */
        PROGRESS,
        /** The server asks for the image. */
        READ_IMAGE,
        /** The server is about to send an image of this size. */
        WRITE_IMAGE,
        /** An offset and its bytes. */
        PIECE,
        /** The size of the image. */
        FINISH,
        /** The server asks for the command's link to another store. */
        DIAL,
        /** Bytes from or for that link. */
        LINK_BYTES,
        /** Why no more will come from it. */
        LINK_END
    }

    /** The payload holds until the next frame is read. */
    record Frame(Kind kind, long first, long second, ByteBuffer payload) {
        String text() {
            return StandardCharsets.UTF_8.decode(payload).toString();
        }
    }

    /** The other side has gone. */
    static final class HungUpException extends IOException {
        private static final long serialVersionUID = 1;

        HungUpException(IOException cause) {
            super("the server stopped before the command finished; see its log, and check what was done", cause);
        }
    }

    Wire(SocketChannel channel) {
        in = new DataInputStream(new BufferedInputStream(ChannelStreams.in(channel)));
        out = new DataOutputStream(new BufferedOutputStream(ChannelStreams.out(channel)));
    }

    Frame read() throws IOException {
        try {
            int kind = in.readUnsignedByte();
            long first = in.readLong();
            long second = in.readLong();
            int length = in.readInt();
            if (kind >= Kind.values().length || length < 0 || length > ImageSink.MAX_PIECE_BYTES) {
                throw new IOException("a malformed frame");
            }
            if (length > payload.length) {
                payload = new byte[length];
            }
            in.readFully(payload, 0, length);
            return new Frame(Kind.values()[kind], first, second, ByteBuffer.wrap(payload, 0, length));
        } catch (IOException e) {
            throw new HungUpException(e);
        }
    }

    void send(Kind kind, long first, long second, String text) throws IOException {
        byte[] bytes = text.getBytes(StandardCharsets.UTF_8);
        send(kind, first, second, bytes, 0, Math.min(bytes.length, ImageSink.MAX_PIECE_BYTES));
    }

    void send(Kind kind, byte[] bytes, int start, int length) throws IOException {
        send(kind, 0, 0, bytes, start, length);
    }

    /** Sends an image to the other side. */
    ImageSink imageSink() {
        byte[] bytes = new byte[ImageSink.MAX_PIECE_BYTES];
        return new ImageSink() {
            @Override
            public void write(long offset, ByteBuffer piece) throws IOException {
                int length = piece.remaining();
                piece.get(bytes, 0, length);
                send(Kind.PIECE, offset, 0, bytes, 0, length);
            }

            @Override
            public void finish(long sizeBytes) throws IOException {
                send(Kind.FINISH, sizeBytes, 0, "");
            }
        };
    }

    @SuppressWarnings("EnumOrdinal")
    private synchronized void send(Kind kind, long first, long second, byte[] bytes, int start, int length)
            throws IOException {
        try {
            out.writeByte(kind.ordinal());
            out.writeLong(first);
            out.writeLong(second);
            out.writeInt(length);
            out.write(bytes, start, length);
            out.flush();
        } catch (IOException e) {
            throw new HungUpException(e);
        }
    }
}
