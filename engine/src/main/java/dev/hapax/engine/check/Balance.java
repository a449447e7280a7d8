package dev.hapax.engine.check;

import java.util.BitSet;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.stream.IntStream;

/**
 * Finds out, in fixed memory, in which ranges of containers the uses that were added and taken away do not cancel out. Each
 * chunk stands for a random 64-bit number, and each range keeps one sum, so an error goes unseen about once in 2^64.
 */
final class Balance implements Uses {
    private final long seed;
    private final long rangeWidth;
    /** The last range takes all later ids too. */
    private final AtomicLongArray sums;

    Balance(long endId, long memoryBytes, long seed) {
        this.seed = seed;
        this.sums = new AtomicLongArray((int) Math.min(endId + 1, Math.min(1 << 26, memoryBytes / 2 / Long.BYTES)));
        this.rangeWidth = endId / sums.length() + 1;
    }

    int rangeOf(long containerId) {
        return (int) Math.min(containerId / rangeWidth, sums.length() - 1);
    }

    @Override
    public void add(long address, int count, long weight) {
        // A chunk's number is the step from its hash to the next, so those of a run add up at once.
        sums.addAndGet(rangeOf(Uses.containerId(address)), weight * (hash(address + count) - hash(address)));
    }

    private long hash(long address) {
        return new SplittableRandom(seed + address).nextLong();
    }

    BitSet unevenRanges() {
        BitSet ranges = new BitSet();
        IntStream.range(0, sums.length()).filter(range -> sums.get(range) != 0).forEach(ranges::set);
        return ranges;
    }
}
