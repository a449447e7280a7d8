package dev.hapax.core.chunk;

import java.nio.ByteBuffer;

/** Finds where chunks end. */
public interface Chunker {
    int FIXED_BYTES = 4 << 10;
    int MIN_BYTES = 2 << 10;
    int MAX_BYTES = 32 << 10;

    /** The end of the chunk that starts at {@code from}, or -1 if the bytes before {@code to} do not reach it. */
    int nextCut(ByteBuffer data, int from, int to);
}
