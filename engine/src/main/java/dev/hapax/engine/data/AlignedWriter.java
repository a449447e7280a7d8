package dev.hapax.engine.data;

import dev.hapax.core.DamageException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.tables.Names;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * Writes fixed chunks, on the volume's {@link Grid}. Some sectors of a chunk are held back for the rest. If that does not
 * come, they are merged with what is there, so that chunks stay on the grid and can match.
 */
final class AlignedWriter extends TailWriter<PartialChunk> {
    private static final int GRAIN = Chunker.FIXED_BYTES;
    private static final int SECTOR = Names.SECTOR_BYTES;
    private static final Chunker CHUNKER = ChunkerKind.FIXED.chunker();

    /** A table that was out of reach is tried again after so many writes. */
    private static final int GUESS_WRITE_COUNT = 256;

    private final AtomicInteger guessCount = new AtomicInteger();

    /** Held while the grid is read or forgotten, and taken before a stream's lock. */
    private final Object gridLock = new Object();

    /** Null until a write needs it. Any grid gives the right bytes; a stale one costs space. */
    private volatile @Nullable Grid known;

    AlignedWriter(DataPath path, Journal journal, long volumeId) {
        super(path, journal, volumeId);
    }

    @Override
    public void write(long offset, ByteBuffer data) throws IOException {
        long end = offset + data.limit();
        Grid grid = known;
        if (grid == null || grid.restsOn(offset, end)) {
            grid = gridAfter(offset, data);
        }
        long from = offset;
        while (from < end) {
            long start = grid.chunkStart(from);
            long chunkEnd = grid.chunkEnd(from);
            long to = Math.min(end, chunkEnd);
            if (to - from == GRAIN) {
                to = from + (Math.min(end, grid.stretchEnd(from)) - from) / GRAIN * GRAIN;
                path.admit(to - from);
                settle(from, to);
                path.write(volumeId, from, to, Cuts.complete(CHUNKER, slice(data, offset, from, to), 0));
            } else {
                patch(start, chunkEnd, from, slice(data, offset, from, to));
            }
            from = to;
        }
        // Another part of the table may have been on its way too.
        replaced(offset, end);
        if (grid.isGuess() && guessCount.incrementAndGet() % GUESS_WRITE_COUNT == 0) {
            replaced(0, Names.MAX_SIZE_BYTES);
        }
    }

    @Override
    public void update(long from, long to, DataPath.Edit edit) throws IOException {
        Grid grid = gridAfter(from, ByteBuffer.allocate(0));
        updateWithin(grid.chunkStart(from), grid.chunkEnd(Math.max(from, to - 1)), from, to, edit);
    }

    private static ByteBuffer slice(ByteBuffer data, long origin, long from, long to) {
        return data.slice((int) (from - origin), (int) (to - from));
    }

    /** The grid that the volume will have after a write, so that the writes which follow close behind are cut by it. */
    private Grid gridAfter(long offset, ByteBuffer data) throws IOException {
        synchronized (gridLock) {
            Grid grid = known;
            if (grid == null || grid.restsOn(offset, offset + data.limit())) {
                known = null;
                grid = new Grid(new PartitionTable((from, target) -> readAfter(offset, data, from, target)));
                known = grid;
            }
            return grid;
        }
    }

    private void readAfter(long offset, ByteBuffer data, long from, ByteBuffer target) throws IOException {
        long to = from + target.limit();
        long first = Math.max(from, offset);
        long end = Math.min(to, offset + data.limit());
        if (end - first < to - from) {
            settle(from, to);
            path.readOnce(volumeId, from, target);
        }
        if (first < end) {
            target.put((int) (first - from), data, (int) (first - offset), (int) (end - first));
        }
    }

    @Override
    public void replaced(long from, long to) {
        Grid grid = known;
        if (grid == null || grid.restsOn(from, to)) {
            synchronized (gridLock) {
                grid = known;
                if (grid != null && grid.restsOn(from, to)) {
                    known = null;
                }
            }
        }
    }

    /** Writes a part of the chunk that reaches from {@code start} to {@code end}. */
    private void patch(long start, long end, long offset, ByteBuffer part) throws IOException {
        if (offset % SECTOR != 0 || part.limit() % SECTOR != 0) {
            settle(start, end);
            path.update(volumeId, start, end, chunk -> {
                chunk.put((int) (offset - start), part, 0, part.limit());
                return true;
            });
            return;
        }
        path.admit(GRAIN);
        extend(start, start, start, end, held -> {
            boolean fits = held != null && held.end() == end;
            if (held != null && !fits) {
                // The grid has moved.
                map(held);
            }
            PartialChunk after = (held != null && fits ? held : PartialChunk.none(start, end)).with(offset, part);
            if (!after.isWhole()) {
                return after;
            }
            path.write(volumeId, start, end, List.of(after.bytes().duplicate()));
            return null;
        });
    }

    @Override
    void map(PartialChunk tail) throws IOException {
        try {
            path.updateOnce(volumeId, tail.anchor(), tail.end(), chunk -> {
                for (int offset : tail.offsets()) {
                    chunk.put(offset, tail.bytes(), offset, SECTOR);
                }
                return true;
            });
        } catch (DamageException | UnavailableException e) {
            // They were acknowledged, so they cannot depend on their neighbours.
            for (int offset : tail.offsets()) {
                long from = tail.anchor() + offset;
                path.write(volumeId, from, from + SECTOR, List.of(tail.bytes().slice(offset, SECTOR)));
            }
        }
    }

    @Override
    PartialChunk readTail(Unpacker in) {
        return PartialChunk.read(in);
    }

    @Override
    public boolean wantsWritesInOrder() {
        return false;
    }
}
