package dev.hapax.core;

/** Where a chunk lives, for all its life. Container ids start at 1 and are never used twice. */
public record ChunkAddress(long containerId, int slot) {
    public static final int SLOT_BITS = 12;
    public static final int MAX_SLOTS = 1 << SLOT_BITS;

    public static ChunkAddress unpack(long packed) {
        return new ChunkAddress(packed >>> SLOT_BITS, (int) (packed & (MAX_SLOTS - 1)));
    }

    /** The address as one positive number, for tables of primitives. It is never 0. */
    public long pack() {
        return containerId << SLOT_BITS | slot;
    }

    @Override
    public String toString() {
        return containerId + ":" + slot;
    }
}
