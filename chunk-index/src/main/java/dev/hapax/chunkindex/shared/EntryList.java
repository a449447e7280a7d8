package dev.hapax.chunkindex.shared;

import dev.hapax.chunkindex.IndexKey;
import java.util.Arrays;

/** A growing list of keys and values, in one array of primitives. */
public final class EntryList {
    /** The value that says a key was removed. Addresses are positive, and 0 stands for no entry. */
    public static final long TOMBSTONE = Long.MIN_VALUE;

    public static final int ENTRY_BYTES = 24;

    private long[] words;
    private int size;

    public EntryList(int expectedSize) {
        words = new long[3 * Math.max(1, expectedSize)];
    }

    public void add(long high, long low, long value) {
        if (3 * size == words.length) {
            words = Arrays.copyOf(words, 2 * words.length);
        }
        words[3 * size] = high;
        words[3 * size + 1] = low;
        words[3 * size + 2] = value;
        size++;
    }

    public void add(EntryList source, int index) {
        add(source.high(index), source.low(index), source.value(index));
    }

    public void addAll(EntryList source) {
        for (int i = 0; i < source.size; i++) {
            add(source, i);
        }
    }

    public int size() {
        return size;
    }

    public long high(int index) {
        return words[3 * index];
    }

    public long low(int index) {
        return words[3 * index + 1];
    }

    public IndexKey key(int index) {
        return new IndexKey(high(index), low(index));
    }

    public boolean hasKey(int index, long high, long low) {
        return high(index) == high && low(index) == low;
    }

    public long value(int index) {
        return words[3 * index + 2];
    }

    void setValue(int index, long value) {
        words[3 * index + 2] = value;
    }

    /** Removes the entries with smaller values than this, and returns how many they were. */
    int removeBelow(long leastValue) {
        int before = size;
        size = 0;
        for (int i = 0; i < before; i++) {
            if (value(i) >= leastValue) {
                add(this, i);
            }
        }
        return before - size;
    }

    public void clear() {
        size = 0;
    }
}
