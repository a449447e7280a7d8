package dev.hapax.core.chunk;

import java.nio.ByteBuffer;
import java.util.function.IntToLongFunction;

/** Cuts by the Rabin fingerprint of the last 48 bytes. Chunks average 8 KiB. */
final class RabinChunker implements Chunker {
    private static final int WINDOW_BYTES = 48;
    private static final int DEGREE = 53;

    /** An irreducible polynomial over GF(2), drawn at random. */
    private static final long POLYNOMIAL = 0x23233DD11745ADL;

    /** 21 of 2^17 values cut: one in 6 KiB, after the 2 KiB minimum. High ones, so that zeroes never do. */
    private static final int CUT_MASK = (1 << 17) - 1;

    private static final int FIRST_CUT_VALUE = CUT_MASK - 20;

    static final Chunker PUBLIC = new RabinChunker(value -> value);

    /** What to add to reduce a hash whose top byte overflowed, to put a byte into the window, and to take it out. */
    private final long[] reduce = new long[256];

    private final long[] enter = new long[256];
    private final long[] expire = new long[256];

    /** Each byte but zero stands for the polynomial in the low bits of its term. */
    RabinChunker(IntToLongFunction terms) {
        for (int value = 1; value < 256; value++) {
            reduce[value] = timesX(value, DEGREE) ^ ((long) value << DEGREE);
            enter[value] = terms.applyAsLong(value) & ((1L << DEGREE) - 1);
            expire[value] = timesX(enter[value], 8 * (WINDOW_BYTES - 1));
        }
    }

    @Override
    public int nextCut(ByteBuffer data, int from, int to) {
        int end = Math.min(to, from + MAX_BYTES);
        int first = from + MIN_BYTES;
        long hash = 0;
        for (int index = first - WINDOW_BYTES; index < end; index++) {
            if (index >= first) {
                if ((hash & CUT_MASK) >= FIRST_CUT_VALUE) {
                    return index;
                }
                hash ^= expire[data.get(index - WINDOW_BYTES) & 0xFF];
            }
            hash = (hash << 8) ^ enter[data.get(index) & 0xFF] ^ reduce[(int) (hash >>> (DEGREE - 8))];
        }
        return end - from == MAX_BYTES ? end : -1;
    }

    /** {@code value} times x to the {@code power}, modulo the polynomial. */
    private static long timesX(long value, int power) {
        long product = value;
        for (int step = 0; step < power; step++) {
            product <<= 1;
            if (product >>> DEGREE != 0) {
                product ^= POLYNOMIAL;
            }
        }
        return product;
    }
}
