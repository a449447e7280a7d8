package dev.hapax.nbd;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.device.Extent;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Encodes the replies of the transmission phase.
 *
 * <pre>
 * simple:     | magic 4 | error 4 | cookie 8 | data, of a READ |
 * structured: | magic 4 | flags 2 | type 2 | cookie 8 | length 4 | payload |, one or more
 * </pre>
 */
final class Replies {
    private static final int SIMPLE_MAGIC = 0x67446698;
    private static final int SIMPLE_BYTES = 16;
    private static final int CHUNK_MAGIC = 0x668e33ef;
    private static final int CHUNK_HEADER_BYTES = 20;
    private static final int FLAG_DONE = 1;

    private static final int NONE = 0;
    private static final int DATA = 1;
    private static final int HOLE = 2;
    private static final int BLOCK_STATUS = 5;
    private static final int ERROR = 0x8001;

    private final ByteBufAllocator allocator;
    private final boolean structured;

    Replies(ByteBufAllocator allocator, boolean structured) {
        this.allocator = allocator;
        this.structured = structured;
    }

    static int statusBytes(int extentCount) {
        return CHUNK_HEADER_BYTES + Integer.BYTES + 2 * Integer.BYTES * extentCount;
    }

    static void writeStatus(ByteBuf out, Request request, List<MetaContext> contexts, int id, List<Extent> extents) {
        writeChunkHeader(
                out,
                request,
                BLOCK_STATUS,
                statusBytes(extents.size()) - CHUNK_HEADER_BYTES,
                id == contexts.size() - 1);
        out.writeInt(id);
        for (Extent extent : extents) {
            out.writeInt((int) extent.lengthBytes()).writeInt(contexts.get(id).flags(extent));
        }
    }

    /** Gives the reply to {@code out} in order, in buffers that it then owns. The request keeps its own. */
    void encode(Request request, Consumer<ByteBuf> out) {
        Failure failure = request.failure;
        ByteBuf buffer = request.buffer;
        if (failure != null) {
            out.accept(structured ? errorChunk(request, failure) : simple(request, failure.errno()));
        } else if (request.command == Command.BLOCK_STATUS) {
            out.accept(requireNonNull(buffer).retain());
        } else if (request.command != Command.READ) {
            out.accept(simple(request, 0));
        } else if (structured) {
            encodeChunks(request, buffer, out);
        } else {
            out.accept(simple(request, 0));
            if (buffer != null) {
                out.accept(buffer.retain());
            }
        }
    }

    private void encodeChunks(Request request, @Nullable ByteBuf data, Consumer<ByteBuf> out) {
        if (data == null) {
            out.accept(chunk(request, NONE, 0, 0, true));
            return;
        }
        int at = 0;
        for (Extent extent :
                request.layout.isEmpty() ? List.of(new Extent(request.lengthBytes, true)) : request.layout) {
            int count = (int) extent.lengthBytes();
            boolean last = at + count == request.lengthBytes;
            if (extent.marked()) {
                out.accept(chunk(request, DATA, Long.BYTES, count, last).writeLong(request.offset + at));
                out.accept(data.retainedSlice(at, count));
            } else {
                out.accept(chunk(request, HOLE, Long.BYTES + Integer.BYTES, 0, last)
                        .writeLong(request.offset + at)
                        .writeInt(count));
            }
            at += count;
        }
    }

    private ByteBuf errorChunk(Request request, Failure failure) {
        byte[] text = failure.text().getBytes(StandardCharsets.UTF_8);
        return chunk(request, ERROR, Integer.BYTES + Short.BYTES + text.length, 0, true)
                .writeInt(failure.errno())
                .writeShort(text.length)
                .writeBytes(text);
    }

    private ByteBuf simple(Request request, int errno) {
        return allocator
                .ioBuffer(SIMPLE_BYTES)
                .writeInt(SIMPLE_MAGIC)
                .writeInt(errno)
                .writeLong(request.cookie);
    }

    /** A header with room for {@code fieldBytes}, which {@code dataBytes} follow in a buffer of their own. */
    private ByteBuf chunk(Request request, int type, int fieldBytes, int dataBytes, boolean last) {
        ByteBuf out = allocator.ioBuffer(CHUNK_HEADER_BYTES + fieldBytes);
        writeChunkHeader(out, request, type, fieldBytes + dataBytes, last);
        return out;
    }

    private static void writeChunkHeader(ByteBuf out, Request request, int type, int payloadBytes, boolean last) {
        out.writeInt(CHUNK_MAGIC)
                .writeShort(last ? FLAG_DONE : 0)
                .writeShort(type)
                .writeLong(request.cookie)
                .writeInt(payloadBytes);
    }
}
