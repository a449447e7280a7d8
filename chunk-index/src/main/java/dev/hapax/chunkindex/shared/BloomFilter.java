package dev.hapax.chunkindex.shared;

/** A Bloom filter of hashes over an array that its owner can save. Bits are only ever set. */
public final class BloomFilter {
    private final long[] words;
    private final int hashCount;

    public BloomFilter(long[] words, int hashCount) {
        this.words = words;
        this.hashCount = hashCount;
    }

    public void addAll(EntryList entries) {
        for (int entry = 0; entry < entries.size(); entry++) {
            long hash = Hashes.of(entries, entry);
            for (int i = 0; i < hashCount; i++, hash = Hashes.next(hash)) {
                words[Hashes.scale(hash, words.length)] |= 1L << (hash >>> 26);
            }
        }
    }

    public boolean mightContain(long keyHash) {
        long hash = keyHash;
        for (int i = 0; i < hashCount; i++, hash = Hashes.next(hash)) {
            if ((words[Hashes.scale(hash, words.length)] & (1L << (hash >>> 26))) == 0) {
                return false;
            }
        }
        return true;
    }

    public long[] words() {
        return words;
    }
}
