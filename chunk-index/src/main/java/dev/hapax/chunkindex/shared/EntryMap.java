package dev.hapax.chunkindex.shared;

import java.util.Arrays;

/** A growing map from key to a value other than 0, which keeps the order in which keys first came. Not thread-safe. */
public final class EntryMap {
    private final EntryList entries;
    /** Open addressing. A slot holds an entry's index plus one and, above it, bits of its hash, which spare a look at it. */
    private int[] slots;

    public EntryMap(int expectedSize) {
        entries = new EntryList(expectedSize);
        slots = new int[4 * Integer.highestOneBit(Math.max(4, expectedSize))];
    }

    /** The key's value, or 0. */
    public long get(long high, long low) {
        int found = find(high, low, hash(high, low));
        return found < 0 ? 0 : entries.value(found);
    }

    public void put(long high, long low, long value) {
        int found = findOrAdd(high, low, value);
        if (found >= 0) {
            entries.setValue(found, value);
        }
    }

    void putIfAbsent(long high, long low, long value) {
        findOrAdd(high, low, value);
    }

    /** Keeps the greater of two values, and says whether the key is new. */
    public boolean putMax(long high, long low, long value) {
        int found = findOrAdd(high, low, value);
        if (found >= 0 && value > entries.value(found)) {
            entries.setValue(found, value);
        }
        return found < 0;
    }

    private int findOrAdd(long high, long low, long value) {
        int hash = hash(high, low);
        int found = find(high, low, hash);
        if (found < 0) {
            entries.add(high, low, value);
            slots[-1 - found] = (hash & -slots.length) | entries.size();
            if (2 * entries.size() > slots.length) {
                slots = new int[2 * slots.length];
                fillSlots();
            }
        }
        return found;
    }

    /** Removes the entries with smaller values than this, and returns how many they were. */
    public int removeBelow(long leastValue) {
        int count = entries.removeBelow(leastValue);
        if (count > 0) {
            Arrays.fill(slots, 0);
            fillSlots();
        }
        return count;
    }

    private void fillSlots() {
        for (int i = 0; i < entries.size(); i++) {
            int hash = hash(entries.high(i), entries.low(i));
            slots[-1 - find(entries.high(i), entries.low(i), hash)] = (hash & -slots.length) | (i + 1);
        }
    }

    public EntryList entries() {
        return entries;
    }

    public void clear() {
        if (entries.size() > 0) {
            entries.clear();
            Arrays.fill(slots, 0);
        }
    }

    /** The index of a key's entry, or else -1 less the free slot for it. */
    private int find(long high, long low, int hash) {
        int mask = slots.length - 1;
        int slot = hash & mask;
        for (int held = slots[slot]; held != 0; held = slots[slot]) {
            if (((held ^ hash) & ~mask) == 0 && entries.hasKey((held & mask) - 1, high, low)) {
                return (held & mask) - 1;
            }
            slot = (slot + 1) & mask;
        }
        return -1 - slot;
    }

    private static int hash(long high, long low) {
        return (int) Hashes.of(high, low, 0);
    }
}
