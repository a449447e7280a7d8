package dev.hapax.chunkindex.bufferhash;

import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.Hashes;
import java.util.Arrays;

/** Finds the entries of a list by cuckoo hashing with two hash functions, at under half load. Not thread-safe. */
final class CuckooSlots {
    private static final int MAX_RELOCATIONS = 64;

    private final EntryList entries;
    /** An index into the entries plus one, or 0. */
    private final char[] slots;

    private long salt;

    CuckooSlots(EntryList entries, int capacity) {
        this.entries = entries;
        this.slots = new char[5 * capacity / 2];
    }

    /** The index of a key's entry, or -1. */
    int find(long high, long low) {
        long hash = Hashes.of(high, low, salt);
        for (int choice = 0; choice < 2; choice++, hash <<= 32) {
            int index = slots[Hashes.scale(hash, slots.length)] - 1;
            if (index >= 0 && entries.hasKey(index, high, low)) {
                return index;
            }
        }
        return -1;
    }

    /** Takes in the list's last entry. If relocation goes round in a circle, it starts over with other functions. */
    void addLast() {
        for (int next = entries.size() - 1; next < entries.size(); next++) {
            if (!place(next)) {
                salt++;
                clear();
                next = -1;
            }
        }
    }

    void clear() {
        Arrays.fill(slots, (char) 0);
    }

    long memoryBytes() {
        return (long) slots.length * Character.BYTES;
    }

    private boolean place(int index) {
        int homeless = index;
        int slot = -1;
        for (int i = 0; i < MAX_RELOCATIONS && homeless >= 0; i++) {
            long hash = Hashes.of(entries.high(homeless), entries.low(homeless), salt);
            int first = Hashes.scale(hash, slots.length);
            int second = Hashes.scale(hash << 32, slots.length);
            slot = first == slot || (second != slot && slots[second] == 0) ? second : first;
            int evicted = slots[slot] - 1;
            slots[slot] = (char) (homeless + 1);
            homeless = evicted;
        }
        return homeless < 0;
    }
}
