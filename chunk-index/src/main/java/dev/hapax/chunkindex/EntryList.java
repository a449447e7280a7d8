package dev.hapax.chunkindex;

import java.util.Arrays;

/** A growing list of keys and values, in one array of primitives. */
final class EntryList {
    private long[] words;
    private int size;

    EntryList(int expectedSize) {
        words = new long[3 * Math.max(1, expectedSize)];
    }

    void add(long high, long low, long value) {
        if (3 * size == words.length) {
            words = Arrays.copyOf(words, 2 * words.length);
        }
        words[3 * size] = high;
        words[3 * size + 1] = low;
        words[3 * size + 2] = value;
        size++;
    }

    void add(EntryList source, int index) {
        add(source.high(index), source.low(index), source.value(index));
    }

    int size() {
        return size;
    }

    long high(int index) {
        return words[3 * index];
    }

    long low(int index) {
        return words[3 * index + 1];
    }

    long value(int index) {
        return words[3 * index + 2];
    }

    void setValue(int index, long value) {
        words[3 * index + 2] = value;
    }

    void clear() {
        size = 0;
    }
}
