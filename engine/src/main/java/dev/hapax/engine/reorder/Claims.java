package dev.hapax.engine.reorder;

import dev.hapax.core.ChunkAddress;
import java.util.BitSet;
import java.util.LinkedHashMap;
import java.util.Map;

/**
 * The chunks that stay where they are for the rest of a survey. The containers last claimed from are known by slot. Of
 * the others, one that had many claims is claimed whole, and one that had few is forgotten.
 */
final class Claims {
    private static final int ENTRY_BYTES = 256;
    private static final int MANY_SLOTS = 32;

    private final Map<Long, BitSet> recent = new LinkedHashMap<>(16, 0.75f, true);
    private final long maxRecentCount;
    private final ContainerSet whole;
    private final long lastContainerId;

    /** All that is stored after a container is claimed from the start: it is new, or has just been put in order. */
    Claims(long lastContainerId, long maxBytes) {
        this.lastContainerId = lastContainerId;
        this.maxRecentCount = maxBytes * 3 / 4 / ENTRY_BYTES;
        this.whole = new ContainerSet(maxBytes / 4);
    }

    void add(ChunkAddress address) {
        recent.computeIfAbsent(address.containerId(), id -> new BitSet()).set(address.slot());
        if (recent.size() > maxRecentCount) {
            Map.Entry<Long, BitSet> oldest = recent.entrySet().iterator().next();
            if (oldest.getValue().cardinality() >= MANY_SLOTS) {
                whole.add(oldest.getKey());
            }
            recent.remove(oldest.getKey());
        }
    }

    boolean contains(ChunkAddress address) {
        long id = address.containerId();
        BitSet slots = recent.get(id);
        return id > lastContainerId || whole.mayContain(id) || (slots != null && slots.get(address.slot()));
    }
}
