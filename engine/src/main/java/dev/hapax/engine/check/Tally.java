package dev.hapax.engine.check;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.core.ChunkAddress;
import dev.hapax.engine.tables.ContainerRecord;
import java.io.IOException;
import java.util.Arrays;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;

/** Counts the uses of the chunks in a window of containers. Going window by window bounds the memory. */
final class Tally {
    private final long fromId;
    private final long toId;
    private final NavigableMap<Long, long[]> counts = new TreeMap<>();

    private Tally(long fromId, long toId) {
        this.fromId = fromId;
        this.toId = toId;
    }

    /** Does a window's work. */
    @FunctionalInterface
    interface Work {
        void run(Tally tally) throws IOException;
    }

    /** Runs work for each window of the containers before an id. */
    static void eachWindow(long endId, long memoryBytes, Work work) throws IOException {
        long width = Math.max(1, memoryBytes / (1024L * Long.BYTES));
        for (long fromId = 0; fromId < endId; fromId += width) {
            work.run(new Tally(fromId, Math.min(endId, fromId + width)));
        }
    }

    long fromId() {
        return fromId;
    }

    long toId() {
        return toId;
    }

    void add(Mapping mapping, int sign) {
        for (Piece piece : mapping.pieces()) {
            ChunkAddress address = piece.chunk();
            if (address.containerId() >= fromId && address.containerId() < toId) {
                long[] slots = counts.compute(
                        address.containerId(),
                        (id, old) -> old != null && old.length > address.slot()
                                ? old
                                : Arrays.copyOf(old == null ? new long[0] : old, (address.slot() | 255) + 1));
                slots[address.slot()] += sign;
            }
        }
    }

    Set<Long> containerIds() {
        return counts.keySet();
    }

    long[] usage(ContainerRecord container) {
        return Arrays.copyOf(counts.getOrDefault(container.id(), new long[0]), container.slotCount());
    }
}
