package dev.hapax.nbd;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.device.DeviceInfo;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.charset.StandardCharsets;
import java.util.Set;

/**
 * Builds all the replies to one option in one buffer, because some clients expect each to arrive in one piece.
 *
 * <pre>
 * | magic 8 | option 4 | type 4 | length 4 | data |
 * </pre>
 */
final class OptionReplies {
    private static final long GREETING_MAGIC = 0x4e42444d41474943L;
    private static final long MAGIC = 0x3e889045565a9L;
    private static final int EXPORT_NAME_PADDING_BYTES = 124;

    private static final int ACK = 1;
    private static final int SERVER = 2;
    private static final int INFO = 3;
    private static final int META_CONTEXT = 4;

    private static final int INFO_EXPORT = 0;
    private static final int INFO_NAME = 1;
    private static final int INFO_BLOCK_SIZE = 3;
    private static final int PREFERRED_BLOCK_BYTES = 4096;

    private static final int HAS_FLAGS = 1;
    private static final int READ_ONLY = 1 << 1;
    private static final int SEND_FLUSH = 1 << 2;
    private static final int SEND_FUA = 1 << 3;
    private static final int SEND_TRIM = 1 << 5;
    private static final int SEND_WRITE_ZEROES = 1 << 6;
    private static final int SEND_DF = 1 << 7;
    private static final int CAN_MULTI_CONN = 1 << 8;
    private static final int SEND_CACHE = 1 << 10;
    private static final int SEND_FAST_ZERO = 1 << 11;

    private final int option;
    private final ByteBuf out = Unpooled.buffer();

    OptionReplies(int option) {
        this.option = option;
    }

    static ByteBuf greeting(int handshakeFlags) {
        return Unpooled.buffer()
                .writeLong(GREETING_MAGIC)
                .writeLong(Option.MAGIC)
                .writeShort(handshakeFlags);
    }

    static int transmissionFlags(boolean readOnly, boolean structured) {
        return HAS_FLAGS
                | SEND_FLUSH
                | SEND_FUA
                | CAN_MULTI_CONN
                | SEND_CACHE
                | (readOnly ? READ_ONLY : SEND_TRIM | SEND_WRITE_ZEROES | SEND_FAST_ZERO)
                | (structured ? SEND_DF : 0);
    }

    /** The answer to EXPORT_NAME, which has no header. */
    static ByteBuf bareExport(DeviceInfo info, int flags, boolean padded) {
        return Unpooled.buffer()
                .writeLong(info.sizeBytes())
                .writeShort(flags)
                .writeZero(padded ? EXPORT_NAME_PADDING_BYTES : 0);
    }

    void addServer(String name) {
        byte[] text = utf8(name);
        add(SERVER, 4 + text.length).writeInt(text.length).writeBytes(text);
    }

    void addContext(int id, String name) {
        byte[] text = utf8(name);
        add(META_CONTEXT, 4 + text.length).writeInt(id).writeBytes(text);
    }

    OptionReplies addInfo(DeviceInfo info, int flags, Set<Integer> requested) {
        add(INFO, 12).writeShort(INFO_EXPORT).writeLong(info.sizeBytes()).writeShort(flags);
        if (requested.contains(INFO_NAME)) {
            byte[] text = utf8(info.name());
            add(INFO, 2 + text.length).writeShort(INFO_NAME).writeBytes(text);
        }
        if (requested.contains(INFO_BLOCK_SIZE)) {
            add(INFO, 14)
                    .writeShort(INFO_BLOCK_SIZE)
                    .writeInt(1)
                    .writeInt(PREFERRED_BLOCK_BYTES)
                    .writeInt(Request.MAX_PAYLOAD_BYTES);
        }
        return this;
    }

    ByteBuf acknowledge() {
        return add(ACK, 0);
    }

    ByteBuf fail(OptionException failure) {
        byte[] text = utf8(requireNonNull(failure.getMessage()));
        return add(failure.replyType(), text.length).writeBytes(text);
    }

    private ByteBuf add(int type, int lengthBytes) {
        return out.writeLong(MAGIC).writeInt(option).writeInt(type).writeInt(lengthBytes);
    }

    private static byte[] utf8(String text) {
        return text.getBytes(StandardCharsets.UTF_8);
    }
}
