package dev.hapax.chunkindex;

import dev.hapax.core.Fingerprint;

/** The first 128 bits of a fingerprint, which are uniformly distributed. Keys sort as unsigned numbers. */
public record IndexKey(long high, long low) implements Comparable<IndexKey> {
    public static IndexKey of(Fingerprint fingerprint) {
        return new IndexKey(fingerprint.first(), fingerprint.second());
    }

    @Override
    public int compareTo(IndexKey other) {
        return high == other.high ? Long.compareUnsigned(low, other.low) : Long.compareUnsigned(high, other.high);
    }
}
