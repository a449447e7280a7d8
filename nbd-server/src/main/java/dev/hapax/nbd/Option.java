package dev.hapax.nbd;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.charset.StandardCharsets;

/**
 * One option of the handshake, with a cursor in its data.
 *
 * <pre>
 * | "IHAVEOPT" 8 | code 4 | length 4 | data |
 * </pre>
 */
final class Option {
    static final long MAGIC = 0x49484156454f5054L;
    static final int HEADER_BYTES = 16;
    static final int MAX_DATA_BYTES = 32 << 10;

    static final int EXPORT_NAME = 1;
    static final int ABORT = 2;
    static final int LIST = 3;
    static final int STARTTLS = 5;
    static final int INFO = 6;
    static final int GO = 7;
    static final int STRUCTURED_REPLY = 8;
    static final int LIST_META_CONTEXT = 9;
    static final int SET_META_CONTEXT = 10;

    private static final int MAX_STRING_BYTES = 4096;

    private final int code;
    private final boolean tooBig;
    private final ByteBuf data;
    private long skipBytes;

    Option(int code, long lengthBytes) {
        this.code = code;
        this.tooBig = lengthBytes > MAX_DATA_BYTES;
        this.data =
                Unpooled.wrappedBuffer(new byte[tooBig ? 0 : (int) lengthBytes]).clear();
        this.skipBytes = tooBig ? lengthBytes : 0;
    }

    int code() {
        return code;
    }

    /** Returns whether all of the data has arrived. Too much of it is discarded, and fails the first read. */
    boolean receive(Input input) {
        skipBytes = input.skip(skipBytes);
        return skipBytes == 0 && input.fill(data);
    }

    int readShort() throws OptionException {
        require(Short.BYTES);
        return data.readUnsignedShort();
    }

    long readInt() throws OptionException {
        require(Integer.BYTES);
        return data.readUnsignedInt();
    }

    /** A string after its length. */
    String readString() throws OptionException {
        return readString(readInt());
    }

    String readRest() throws OptionException {
        return readString(data.readableBytes());
    }

    void expectEnd() throws OptionException {
        if (tooBig || data.isReadable()) {
            throw new OptionException(OptionException.INVALID, "the option has more data than it should");
        }
    }

    private String readString(long lengthBytes) throws OptionException {
        require(lengthBytes);
        if (lengthBytes > MAX_STRING_BYTES) {
            throw new OptionException(OptionException.TOO_BIG, "a name is longer than " + MAX_STRING_BYTES + " bytes");
        }
        return data.readCharSequence((int) lengthBytes, StandardCharsets.UTF_8).toString();
    }

    private void require(long lengthBytes) throws OptionException {
        if (tooBig) {
            throw new OptionException(
                    OptionException.TOO_BIG, "the option is longer than " + MAX_DATA_BYTES + " bytes");
        }
        if (lengthBytes > data.readableBytes()) {
            throw new OptionException(OptionException.INVALID, "the option's data ends too early");
        }
    }
}
