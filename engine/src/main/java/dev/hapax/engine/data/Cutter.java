package dev.hapax.engine.data;

import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.engine.chunks.Zeroes;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Cuts an image into the chunks that a new volume's writer would, without a store. It belongs to one thread. */
public final class Cutter {
    private final ChunkerKind kind;
    private final Chunker chunker;
    private final Consumer<ByteBuffer> chunks;

    /** The pieces that have a part of the partition table, which bounds their number, by offset. */
    private final Map<Long, ByteBuffer> tablePieces = new HashMap<>();

    private @Nullable Grid grid;

    /** The start of a chunk that the next piece may continue. */
    private ByteBuffer tail = ByteBuffer.allocate(0);

    private long tailOffset;

    /** {@code chunks} gets those that are not all zeroes, as arrays that are valid during the call. */
    public Cutter(ChunkerKind kind, Consumer<ByteBuffer> chunks) {
        this.kind = kind;
        this.chunker = kind.chunker();
        this.chunks = chunks;
    }

    /** Offsets rise, and what lies between the pieces is zeroes. */
    public void write(long offset, ByteBuffer piece) throws IOException {
        ByteBuffer data = piece.hasArray() ? piece.slice() : copy(piece);
        if (kind == ChunkerKind.FIXED) {
            cutOnGrid(offset, data);
        } else {
            cutByContent(offset, data);
        }
    }

    /** Ends the image. The next piece starts another. */
    public void end() {
        endTail();
        tablePieces.clear();
        grid = null;
    }

    private void cutOnGrid(long offset, ByteBuffer data) throws IOException {
        long end = offset + data.limit();
        if (grid == null || grid.restsOn(offset, end)) {
            tablePieces.put(offset, copy(data));
            grid = new Grid(new PartitionTable(this::readTable));
        }
        long from = offset;
        while (from < end) {
            long start = grid.chunkStart(from);
            int chunkBytes = (int) (grid.chunkEnd(from) - start);
            ByteBuffer part = data.slice((int) (from - offset), (int) (Math.min(end, start + chunkBytes) - from));
            if (start != tailOffset || chunkBytes != tail.limit()) {
                endTail();
            }
            if (part.limit() == chunkBytes) {
                emit(part);
            } else {
                tail = tail.hasRemaining() ? tail : ByteBuffer.allocate(chunkBytes);
                tailOffset = start;
                tail.put((int) (from - start), part, 0, part.limit());
            }
            from += part.limit();
        }
    }

    private void readTable(long from, ByteBuffer target) {
        tablePieces.forEach((offset, piece) -> {
            long first = Math.max(from, offset);
            long end = Math.min(from + target.limit(), offset + piece.limit());
            if (first < end) {
                target.put((int) (first - from), piece, (int) (first - offset), (int) (end - first));
            }
        });
    }

    private void cutByContent(long offset, ByteBuffer data) {
        if (offset != tailOffset + tail.limit()) {
            endTail();
        }
        ByteBuffer joined = ByteBuffer.allocate(tail.limit() + data.limit())
                .put(tail)
                .put(data)
                .flip();
        int cut = 0;
        for (ByteBuffer chunk : Cuts.complete(chunker, joined, 0)) {
            cut += chunk.remaining();
            emit(chunk);
        }
        tail = joined.slice(cut, joined.limit() - cut);
        tailOffset = offset + data.limit() - tail.limit();
    }

    private void endTail() {
        if (tail.hasRemaining()) {
            emit(tail);
            tail = ByteBuffer.allocate(0);
        }
    }

    private void emit(ByteBuffer chunk) {
        if (!Zeroes.fill(chunk)) {
            chunks.accept(chunk);
        }
    }

    private static ByteBuffer copy(ByteBuffer bytes) {
        return ByteBuffer.allocate(bytes.remaining()).put(bytes.duplicate()).flip();
    }
}
