package dev.hapax.engine.check;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.core.ChunkAddress;
import dev.hapax.engine.tables.ContainerRecord;
import java.util.List;

/** Hears of uses of chunks, a run of neighbours in one container at a time. Any thread may call. */
@FunctionalInterface
interface Uses {
    /** Each of {@code count} chunks from a packed address on has {@code weight} more uses. */
    void add(long address, int count, long weight);

    default void add(Mapping mapping, int weight) {
        List<Piece> pieces = mapping.pieces();
        int start = 0;
        for (int end = 1; end <= pieces.size(); end++) {
            long first = pieces.get(start).address();
            long next = first + end - start;
            if (end == pieces.size() || pieces.get(end).address() != next || next % ChunkAddress.MAX_SLOTS == 0) {
                add(first, end - start, weight);
                start = end;
            }
        }
    }

    /** Takes away the uses that the stored counts give the chunks that a container holds. */
    default void subtract(ContainerRecord container, long[] usage) {
        int end;
        for (int start = 0; start < usage.length; start = end) {
            end = start + 1;
            if (container.holds(start) && usage[start] != 0) {
                while (end < usage.length && usage[end] == usage[start] && container.holds(end)) {
                    end++;
                }
                add(new ChunkAddress(container.id(), start).pack(), end - start, -usage[start]);
            }
        }
    }

    static long containerId(long address) {
        return address >>> ChunkAddress.SLOT_BITS;
    }
}
