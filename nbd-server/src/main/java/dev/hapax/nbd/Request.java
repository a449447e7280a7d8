package dev.hapax.nbd;

import dev.hapax.core.device.Extent;
import dev.hapax.core.net.BufferBudget;
import io.netty.buffer.ByteBuf;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A request on its way from the socket to storage and back. One thread has it at a time.
 *
 * <pre>
 * | magic 4 | flags 2 | command 2 | cookie 8 | offset 8 | length 4 | payload, of a WRITE |
 * </pre>
 */
final class Request {
    static final int HEADER_BYTES = 28;
    static final int MAX_PAYLOAD_BYTES = BufferBudget.MAX_CLAIM_BYTES;

    static final int FORCE_UNIT_ACCESS = 1;
    static final int NO_HOLE = 1 << 1;
    static final int DONT_FRAGMENT = 1 << 2;
    static final int ONE_EXTENT = 1 << 3;
    static final int FAST_ZERO = 1 << 4;

    private static final int MAGIC = 0x25609513;
    private static final int MAX_EXTENTS = 4096;

    final Command command;
    final long cookie;
    /** Negative if it is 2^63 or more. */
    final long offset;

    final long lengthBytes;
    private final int flags;

    /** Granted by the budget, and not yet given back. */
    int claimedBytes;

    long startNanos;
    /** The payload of a WRITE, the data of a READ, or the whole reply to a BLOCK_STATUS. */
    @Nullable
    ByteBuf buffer;
    /** The stretches of a READ's data, marked unless all zero. None if it is to be sent whole. */
    List<Extent> layout = List.of();

    @Nullable
    Failure failure;

    private Request(ByteBuf header, int at) {
        flags = header.getUnsignedShort(at + 4);
        command = Command.of(header.getUnsignedShort(at + 6));
        cookie = header.getLong(at + 8);
        offset = header.getLong(at + 16);
        lengthBytes = header.getUnsignedInt(at + 24);
    }

    /** Returns null if the magic number is wrong. */
    static @Nullable Request parse(ByteBuf header, int at) {
        return header.getInt(at) == MAGIC ? new Request(header, at) : null;
    }

    /** Whether the requests that start at index {@code from} include a DISC. */
    static boolean leadToDisconnect(ByteBuf bytes, long from) {
        for (long at = from; at + HEADER_BYTES <= bytes.writerIndex(); ) {
            Request request = parse(bytes, (int) at);
            if (request == null || request.command == Command.DISCONNECT) {
                return request != null;
            }
            at += HEADER_BYTES + request.payloadBytes();
        }
        return false;
    }

    boolean has(int flag) {
        return (flags & flag) != 0;
    }

    long payloadBytes() {
        return command == Command.WRITE ? lengthBytes : 0;
    }

    int maxExtents() {
        return has(ONE_EXTENT) ? 1 : MAX_EXTENTS;
    }

    /** The size of {@link #buffer}, for a request that is not refused. */
    int bufferBytes(Export export) {
        return switch (command) {
            case READ, WRITE -> (int) lengthBytes;
            case BLOCK_STATUS -> export.contexts().size() * Replies.statusBytes(maxExtents());
            default -> 0;
        };
    }

    /** Returns null if the request may go to the device. */
    @Nullable
    Failure refusal(Export export) {
        if (command == Command.UNKNOWN) {
            return Failure.UNKNOWN_COMMAND;
        }
        if (!command.allows(flags) || (has(DONT_FRAGMENT) && !export.structured())) {
            return Failure.BAD_FLAG;
        }
        if (command == Command.FLUSH) {
            return null;
        }
        if (command.changesData() && export.readOnly()) {
            return Failure.READ_ONLY;
        }
        if (offset < 0 || lengthBytes > export.device().info().sizeBytes() - offset) {
            return command == Command.WRITE || command == Command.WRITE_ZEROES
                    ? Failure.WRITE_PAST_END
                    : Failure.PAST_END;
        }
        if (command == Command.READ && lengthBytes > MAX_PAYLOAD_BYTES) {
            return export.structured() ? Failure.OVERFLOW : Failure.TOO_LONG;
        }
        if (command == Command.BLOCK_STATUS && export.contexts().isEmpty()) {
            return Failure.NO_CONTEXT;
        }
        return command == Command.BLOCK_STATUS && lengthBytes == 0 ? Failure.EMPTY_RANGE : null;
    }
}
