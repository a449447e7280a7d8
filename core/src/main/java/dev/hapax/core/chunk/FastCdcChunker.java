package dev.hapax.core.chunk;

import java.nio.ByteBuffer;
import java.util.Random;

/** FastCDC: a gear hash, with a cut harder to find before the usual size and easier after. Chunks average 8 KiB. */
final class FastCdcChunker implements Chunker {
    private static final int USUAL_BYTES = 6656;
    private static final long HARD_MASK = -1L << (64 - 15);
    private static final long EASY_MASK = -1L << (64 - 11);

    /** The JDK specifies this generator's sequence. */
    static final Chunker PUBLIC =
            new FastCdcChunker(new Random(0x4861706178L).longs(256).toArray());

    private final long[] gear;

    FastCdcChunker(long[] gear) {
        this.gear = gear;
    }

    @Override
    public int nextCut(ByteBuffer data, int from, int to) {
        int end = Math.min(to, from + MAX_BYTES);
        int usual = Math.min(end, from + USUAL_BYTES);
        long hash = 0;
        int index = from + MIN_BYTES;
        for (; index < usual; index++) {
            hash = (hash << 1) + gear[data.get(index) & 0xFF];
            if ((hash & HARD_MASK) == 0) {
                return index + 1;
            }
        }
        for (; index < end; index++) {
            hash = (hash << 1) + gear[data.get(index) & 0xFF];
            if ((hash & EASY_MASK) == 0) {
                return index + 1;
            }
        }
        return end - from == MAX_BYTES ? end : -1;
    }
}
