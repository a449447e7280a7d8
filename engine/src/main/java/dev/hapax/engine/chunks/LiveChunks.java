package dev.hapax.engine.chunks;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Progress;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.function.LongPredicate;
import org.eclipse.collections.impl.list.mutable.primitive.LongArrayList;
import org.eclipse.collections.impl.map.mutable.primitive.LongIntHashMap;

/**
 * Which packed addresses the container table held at one time. A dropped chunk never returns, so what it calls dead
 * stays dead. It takes a map entry for each container, and a bit a slot for those that have lost some chunks.
 */
final class LiveChunks implements LongPredicate {
    private static final int GONE = -1;
    private static final int WHOLE = -2;

    private final long lastId;

    /** By container: {@link #WHOLE}, or where its part of {@link #words} starts. */
    private final LongIntHashMap places = new LongIntHashMap();

    /** For each container with gaps: its slot count, and then a bit for each slot that it holds. */
    private final LongArrayList words = new LongArrayList();

    /** Reads the containers up to an id that a checkpoint holds. All later ones count as live. */
    LiveChunks(BlockIndex index, long lastId, Progress progress) throws IOException {
        this.lastId = lastId;
        index.forEach(Tables.CONTAINERS, 0, lastId + 1, row -> {
            progress.report("listing live chunks", row.key().id(), lastId);
            add(ContainerRecord.decode(row.key().id(), row.value()));
        });
    }

    private void add(ContainerRecord container) {
        long[] held = new long[(container.slotCount() + Long.SIZE - 1) / Long.SIZE];
        boolean whole = true;
        for (int slot = 0; slot < container.slotCount(); slot++) {
            held[slot / Long.SIZE] |= container.holds(slot) ? 1L << slot : 0;
            whole &= container.holds(slot);
        }
        places.put(container.id(), whole ? WHOLE : words.size());
        if (!whole) {
            words.add(container.slotCount());
            words.addAll(held);
        }
    }

    @Override
    public boolean test(long packed) {
        ChunkAddress address = ChunkAddress.unpack(packed);
        int place = address.containerId() > lastId ? WHOLE : places.getIfAbsent(address.containerId(), GONE);
        if (place < 0) {
            return place == WHOLE;
        }
        int slot = address.slot();
        return slot < words.get(place) && ((words.get(place + 1 + slot / Long.SIZE) >>> slot) & 1) != 0;
    }
}
