package dev.hapax.chunkindex.flashstore;

import dev.hapax.chunkindex.shared.Hashes;

/** A fixed cache of entries in sets of four, each kept in order of use. Not thread-safe. */
final class ReadCache {
    private static final int ENTRY_WORDS = 3;
    private static final int SET_WORDS = 4 * ENTRY_WORDS;
    private static final int MAX_SETS = 1 << 24;

    private final long[] words;

    ReadCache(long sizeBytes) {
        words = new long[SET_WORDS * (int) Math.max(1, Math.min(MAX_SETS, sizeBytes / Long.BYTES / SET_WORDS))];
    }

    /** The key's value, or 0. */
    long get(long high, long low) {
        int set = setOf(high, low);
        int entry = find(set, high, low);
        long value = entry < 0 ? 0 : words[entry + 2];
        if (value != 0) {
            putFirst(set, entry, high, low, value);
        }
        return value;
    }

    void put(long high, long low, long value) {
        int set = setOf(high, low);
        int entry = find(set, high, low);
        putFirst(set, entry < 0 ? set + SET_WORDS - ENTRY_WORDS : entry, high, low, value);
    }

    void invalidate(long high, long low) {
        int entry = find(setOf(high, low), high, low);
        if (entry >= 0) {
            words[entry + 2] = 0;
        }
    }

    private void putFirst(int set, int replaced, long high, long low, long value) {
        System.arraycopy(words, set, words, set + ENTRY_WORDS, replaced - set);
        words[set] = high;
        words[set + 1] = low;
        words[set + 2] = value;
    }

    private int find(int set, long high, long low) {
        for (int entry = set; entry < set + SET_WORDS; entry += ENTRY_WORDS) {
            if (words[entry] == high && words[entry + 1] == low) {
                return entry;
            }
        }
        return -1;
    }

    private int setOf(long high, long low) {
        return Hashes.scale(Hashes.of(high, low), words.length / SET_WORDS) * SET_WORDS;
    }
}
