package dev.hapax.engine.reorder;

import java.util.BitSet;

/** A set of container ids in bounded memory. Ids that are very far apart share a bit, so it may hold too many. */
final class ContainerSet {
    private final BitSet bits = new BitSet();
    private final int bitCount;

    ContainerSet(long maxBytes) {
        this.bitCount = (int) Math.min(Integer.MAX_VALUE, maxBytes * Byte.SIZE);
    }

    void add(long id) {
        bits.set((int) (id % bitCount));
    }

    boolean mayContain(long id) {
        return bits.get((int) (id % bitCount));
    }

    boolean isEmpty() {
        return bits.isEmpty();
    }
}
