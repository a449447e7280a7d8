package dev.hapax.chunkindex.shared;

import java.util.Arrays;

/** A growing map from key to a value other than 0, which keeps the order in which keys first came. Not thread-safe. */
public final class EntryMap {
    private final EntryList entries;
    /** Open addressing; a slot holds an index into the entries plus one. */
    private int[] slots;

    public EntryMap(int expectedSize) {
        entries = new EntryList(expectedSize);
        slots = new int[4 * Integer.highestOneBit(Math.max(4, expectedSize))];
    }

    /** The key's value, or 0. */
    public long get(long high, long low) {
        int held = slots[slotOf(high, low)];
        return held == 0 ? 0 : entries.value(held - 1);
    }

    public void put(long high, long low, long value) {
        int slot = slotOf(high, low);
        if (slots[slot] == 0) {
            add(slot, high, low, value);
        } else {
            entries.setValue(slots[slot] - 1, value);
        }
    }

    void putIfAbsent(long high, long low, long value) {
        int slot = slotOf(high, low);
        if (slots[slot] == 0) {
            add(slot, high, low, value);
        }
    }

    private void add(int slot, long high, long low, long value) {
        entries.add(high, low, value);
        slots[slot] = entries.size();
        if (2 * entries.size() > slots.length) {
            slots = new int[2 * slots.length];
            fillSlots();
        }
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
            slots[slotOf(entries.high(i), entries.low(i))] = i + 1;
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

    private int slotOf(long high, long low) {
        int mask = slots.length - 1;
        int slot = (int) Hashes.of(high, low, 0) & mask;
        while (slots[slot] != 0 && !entries.hasKey(slots[slot] - 1, high, low)) {
            slot = (slot + 1) & mask;
        }
        return slot;
    }
}
