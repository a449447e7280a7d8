package dev.hapax.engine.replication;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.base.Ascii;
import dev.hapax.core.RefusedException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.api.Link;
import dev.hapax.engine.runtime.Io;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.function.Function;

/**
 * The messages on a link, for one thread. Each side first sends {@code HAPAXREP} and the newest version that it speaks, in
 * 4 bytes, and both use the lower. Then come messages, whose checksums are mixed with their count:
 *
 * <pre>
 * | kind (1) | length (4) | packed fields | CRC32C |
 * </pre>
 */
final class Conversation {
    static final int VERSION = 1;
    static final int MAX_MESSAGE_BYTES = 2 << 20;

    private static final byte[] MAGIC = "HAPAXREP".getBytes(StandardCharsets.US_ASCII);
    private static final int HEADER_BYTES = 5;
    private static final int MAX_TEXT_CHARACTERS = 600;
    private static final List<Kind> KINDS = List.of(Kind.values());

    private final InputStream in;
    private final OutputStream out;
    private String there;
    private long sentCount;
    private long readCount;
    private long trafficBytes;
    private ByteBuffer outgoing = ByteBuffer.allocate(0);

    /** Whether there is no use in saying anything more. */
    private boolean over;

    /** The order is the wire's. {@link Messages} has the fields. */
    enum Kind {
        FAILED,
        SENDER,
        RECEIVER,
        VOLUME,
        COMMON,
        SNAPSHOT,
        RESUME,
        OFFER,
        WANT,
        CHUNKS,
        PUBLISH,
        THIN,
        DONE,
        BYE
    }

    record Message(Kind kind, Unpacker fields) {}

    Conversation(Link link, String there) {
        this.in = link.in();
        this.out = link.out();
        this.there = there;
    }

    /** Runs a part of the conversation. If that fails here, the other side is told why. */
    <T> T tellingOfFailure(Io.Source<T> work) throws IOException {
        try {
            return work.get();
        } catch (IOException e) {
            if (!over) {
                over = true;
                try {
                    write(frame(
                            Kind.FAILED,
                            new Packer()
                                    .text(plain(String.valueOf(e.getMessage())))
                                    .view()));
                } catch (IOException unheard) {
                    e.addSuppressed(unheard);
                }
            }
            throw e;
        }
    }

    void greet() throws IOException {
        ByteBuffer greeting = ByteBuffer.allocate(MAGIC.length + Integer.BYTES);
        try {
            write(greeting.put(MAGIC).putInt(VERSION).flip());
        } catch (IOException e) {
            // Reading says why.
            over = true;
        }
        byte[] magic = readBytes(MAGIC.length);
        if (!Arrays.equals(magic, MAGIC)) {
            over = true;
            throw new RefusedException(name() + " sent \"" + plain(new String(magic, StandardCharsets.UTF_8))
                    + "...\", which is not Hapax's greeting; see that its shell prints nothing at a login");
        }
        if (ByteBuffer.wrap(readBytes(Integer.BYTES)).getInt() < VERSION) {
            throw malformed("its version is unknown");
        }
    }

    /** Takes the other store's word for its name, unless it has one already. */
    void meet(String store) {
        there = there.isEmpty() ? store : there;
    }

    String name() {
        return there.isEmpty() ? "the other side" : there;
    }

    long trafficBytes() {
        return trafficBytes;
    }

    void send(Kind kind, Packer fields) throws IOException {
        send(kind, fields.view());
    }

    void send(Kind kind, ByteBuffer fields) throws IOException {
        try {
            write(frame(kind, fields));
        } catch (IOException e) {
            over = true;
            // The other side may have said why it hung up, behind the answers that it owed.
            for (int count = 0; count <= Offer.MAX_UNANSWERED; count++) {
                read();
            }
            throw e;
        }
    }

    private ByteBuffer frame(Kind kind, ByteBuffer fields) {
        int sizeBytes = HEADER_BYTES + fields.remaining() + Checksums.BYTES;
        outgoing = outgoing.capacity() < sizeBytes ? ByteBuffer.allocate(2 * sizeBytes) : outgoing.clear();
        outgoing.put((byte) KINDS.indexOf(kind)).putInt(fields.remaining()).put(fields);
        Checksums.append(sentCount++, outgoing, 0);
        return outgoing.flip();
    }

    @SuppressWarnings("ByteBufferBackingArray") // All are allocated here.
    private void write(ByteBuffer bytes) throws IOException {
        out.write(bytes.array(), 0, bytes.limit());
        out.flush();
        trafficBytes += bytes.limit();
    }

    Message read() throws IOException {
        byte[] header = readBytes(HEADER_BYTES);
        int length = ByteBuffer.wrap(header).getInt(1);
        if (header[0] < 0 || header[0] >= KINDS.size() || length < 0 || length > MAX_MESSAGE_BYTES) {
            throw malformed("a message's kind or length is impossible");
        }
        byte[] bytes = Arrays.copyOf(header, HEADER_BYTES + length + Checksums.BYTES);
        fill(bytes, HEADER_BYTES);
        if (!Checksums.holds(readCount++, ByteBuffer.wrap(bytes), 0, bytes.length)) {
            throw malformed("a message fails its checksum");
        }
        Message message = new Message(KINDS.get(header[0]), new Unpacker(bytes, HEADER_BYTES, HEADER_BYTES + length));
        if (message.kind == Kind.FAILED) {
            over = true;
            throw new RefusedException(name() + ": " + parse(message, Kind.FAILED, fields -> plain(fields.text())));
        }
        return message;
    }

    <T> T expect(Kind kind, Function<Unpacker, T> parser) throws IOException {
        return parse(read(), kind, parser);
    }

    /** The parser throws {@link IllegalArgumentException} for what it does not accept. */
    <T> T parse(Message message, Kind kind, Function<Unpacker, T> parser) throws RefusedException {
        if (message.kind != kind) {
            throw message.kind == Kind.SENDER || message.kind == Kind.RECEIVER
                    ? new RefusedException(name() + " only " + (message.kind == Kind.SENDER ? "sends" : "receives")
                            + "; see the command that its authorized_keys forces")
                    : malformed(message.kind + " came in place of " + kind);
        }
        try {
            T value = parser.apply(message.fields);
            checkArgument(!message.fields.hasMore(), "it is too long");
            return value;
        } catch (IllegalArgumentException e) {
            throw malformed("in " + kind + ", " + e.getMessage());
        }
    }

    RefusedException malformed(String cause) {
        return new RefusedException("what " + name() + " sent is damaged, or is no replication: " + cause);
    }

    private byte[] readBytes(int count) throws IOException {
        byte[] bytes = new byte[count];
        fill(bytes, 0);
        return bytes;
    }

    private void fill(byte[] bytes, int from) throws IOException {
        try {
            if (in.readNBytes(bytes, from, bytes.length - from) < bytes.length - from) {
                throw new EOFException("it has hung up");
            }
        } catch (IOException e) {
            over = true;
            throw new IOException(
                    (readCount == 0 ? "" : "lost the link to ") + name() + ": " + plain(String.valueOf(e.getMessage())),
                    e);
        }
        trafficBytes += bytes.length - from;
    }

    /** The other side's text, made fit for one line of a message. */
    static String plain(String text) {
        return Ascii.truncate(text, MAX_TEXT_CHARACTERS, "...").replaceAll("[\\p{C}\\p{Zl}\\p{Zp}]", "?");
    }
}
