package dev.hapax.bench.index;

import dev.hapax.chunkindex.IndexKey;
import dev.hapax.core.ChunkAddress;
import java.util.SplittableRandom;
import java.util.stream.LongStream;

/** Numbered keys, as random as fingerprints. The address follows from the key, so every answer can be checked. */
final class Keys {
    private Keys() {}

    static long high(long number) {
        return new SplittableRandom(number).nextLong();
    }

    static IndexKey withHigh(long high) {
        return new IndexKey(high, high(high));
    }

    static ChunkAddress addressOf(IndexKey key) {
        return ChunkAddress.unpack(key.low() >>> 24 | 1L << 40);
    }

    /** The upper halves of a range of keys, in key order. */
    static long[] sortedHighs(long from, long to) {
        return LongStream.range(from, to)
                .map(number -> high(number) ^ Long.MIN_VALUE)
                .sorted()
                .map(high -> high ^ Long.MIN_VALUE)
                .toArray();
    }
}
