package dev.hapax.chunkindex.shared;

/** Independent hashes of a key. They never follow key order, so a sorted run of puts spreads like a random one. */
public final class Hashes {
    private Hashes() {}

    /** The hash that filters and signatures come from. */
    public static long of(long high, long low) {
        return of(high, low, -1);
    }

    public static long of(EntryList entries, int index) {
        return of(entries.high(index), entries.low(index));
    }

    public static long of(long high, long low, long salt) {
        return mix(mix(high + salt * 0x9E3779B97F4A7C15L) ^ low);
    }

    /** The finalizer of SplitMix64. */
    public static long mix(long value) {
        long mixed = (value ^ (value >>> 30)) * 0xBF58476D1CE4E5B9L;
        mixed = (mixed ^ (mixed >>> 27)) * 0x94D049BB133111EBL;
        return mixed ^ (mixed >>> 31);
    }

    /** Steps a hash to one whose upper half is as good as new. */
    public static long next(long hash) {
        return hash * 0xD1342543DE82EF95L + 1;
    }

    /** Maps the upper half of a hash evenly, and in order, onto 0 to {@code count - 1}. */
    public static int scale(long hash, int count) {
        return (int) (((hash >>> 32) * count) >>> 32);
    }
}
