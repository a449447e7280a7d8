package dev.hapax.nbd;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.SplittableRandom;

/** What a client sends. The numbers are written out from the specification, apart from the server's own. */
final class Messages {
    static final int EXPORT_NAME = 1;
    static final int ABORT = 2;
    static final int LIST = 3;
    static final int STARTTLS = 5;
    static final int INFO = 6;
    static final int GO = 7;
    static final int STRUCTURED_REPLY = 8;
    static final int LIST_CONTEXTS = 9;
    static final int SET_CONTEXTS = 10;

    static final int ACK = 1;
    static final int ERR_UNSUP = 0x80000001;
    static final int ERR_POLICY = 0x80000002;
    static final int ERR_INVALID = 0x80000003;
    static final int ERR_TLS_REQD = 0x80000005;
    static final int ERR_UNKNOWN = 0x80000006;
    static final int ERR_TOO_BIG = 0x80000009;

    static final int READ = 0;
    static final int WRITE = 1;
    static final int DISC = 2;
    static final int FLUSH = 3;
    static final int TRIM = 4;
    static final int CACHE = 5;
    static final int ZERO = 6;
    static final int STATUS = 7;

    // Flags are or-ed into a command, as they lie on the wire.
    static final int FUA = 1 << 16;
    static final int NO_HOLE = 2 << 16;
    static final int DF = 4 << 16;
    static final int REQ_ONE = 8 << 16;
    static final int FAST_ZERO = 16 << 16;

    static final int EPERM = 1;
    static final int EIO = 5;
    static final int EINVAL = 22;
    static final int ENOSPC = 28;
    static final int EOVERFLOW = 75;

    private Messages() {}

    static byte[] option(int code, Object... data) {
        byte[] body = bytes(data);
        return bytes("IHAVEOPT", code, body.length, body);
    }

    static byte[] go(String export) {
        return option(GO, export.length(), export, (short) 0);
    }

    static byte[] contexts(int code, String export, String... queries) {
        Object[] each = Arrays.stream(queries)
                .map(query -> bytes(query.length(), query))
                .toArray();
        return option(code, export.length(), export, queries.length, bytes(each));
    }

    static byte[] request(int command, long cookie, long offset, long lengthBytes) {
        return bytes(0x25609513, command, cookie, offset, (int) lengthBytes);
    }

    /** Big-endian numbers of the width of their type, ASCII strings and byte arrays, one after another. */
    static byte[] bytes(Object... parts) {
        ByteBuf out = Unpooled.buffer();
        for (Object part : parts) {
            if (part instanceof Short number) {
                out.writeShort(number);
            } else if (part instanceof Integer number) {
                out.writeInt(number);
            } else if (part instanceof Long number) {
                out.writeLong(number);
            } else {
                out.writeBytes(part instanceof String text ? text.getBytes(StandardCharsets.US_ASCII) : (byte[]) part);
            }
        }
        return ByteBufUtil.getBytes(out);
    }

    static byte[] random(int lengthBytes) {
        byte[] bytes = new byte[lengthBytes];
        new SplittableRandom(lengthBytes).nextBytes(bytes);
        return bytes;
    }
}
