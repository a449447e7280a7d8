package dev.hapax.engine.data;

import com.google.common.primitives.Longs;
import dev.hapax.core.chunk.Chunker;
import java.util.Arrays;
import java.util.NavigableMap;
import java.util.TreeMap;

/**
 * Where a volume's fixed chunks are cut: every 4 KiB from the start of each partition, since that is where its file system
 * counts from, and elsewhere from the start of the volume. A stretch is a part of the volume with one rhythm of cuts.
 */
final class Grid {
    private static final int GRAIN = Chunker.FIXED_BYTES;

    /** By stretch: where it starts, and an offset at which it would have a cut. */
    private final long[] starts;

    private final long[] origins;
    private final PartitionTable table;

    Grid(PartitionTable table) {
        NavigableMap<Long, Long> stretches = new TreeMap<>();
        stretches.put(0L, 0L);
        for (PartitionTable.Range partition : table.partitions()) {
            if (partition.from() % GRAIN != 0) {
                stretches.put(partition.from(), partition.from());
                stretches.putIfAbsent(partition.to(), 0L);
            }
        }
        this.starts = Longs.toArray(stretches.keySet());
        this.origins = Longs.toArray(stretches.values());
        this.table = table;
    }

    /** Whether a change of this range may move the grid. */
    boolean restsOn(long from, long to) {
        return table.liesIn(from, to);
    }

    /** Whether the table was out of reach. */
    boolean isGuess() {
        return table.metOutage();
    }

    /** The start of the chunk that holds an offset. Those at the ends of a stretch may be short. */
    long chunkStart(long offset) {
        int stretch = stretchOf(offset);
        return Math.max(starts[stretch], cutBefore(offset, stretch));
    }

    long chunkEnd(long offset) {
        return Math.min(stretchEnd(offset), cutBefore(offset, stretchOf(offset)) + GRAIN);
    }

    long stretchEnd(long offset) {
        int next = stretchOf(offset) + 1;
        return next < starts.length ? starts[next] : Long.MAX_VALUE;
    }

    private long cutBefore(long offset, int stretch) {
        return offset - (offset - origins[stretch]) % GRAIN;
    }

    private int stretchOf(long offset) {
        int found = Arrays.binarySearch(starts, offset);
        return found >= 0 ? found : -found - 2;
    }
}
