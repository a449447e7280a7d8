package dev.hapax.engine;

import java.io.IOException;
import java.nio.ByteBuffer;

/** Cuts one volume's writes into chunks. */
interface VolumeWriter {
    /** Writes a buffer of at most one step, from its start to its limit. */
    void write(long offset, ByteBuffer data) throws IOException;

    /** Puts into the journal whatever it still holds of a range. All that reads or changes the range calls it first. */
    void settle(long from, long to) throws IOException;

    boolean isSettled();

    default void settleAll() throws IOException {
        settle(0, Names.MAX_SIZE_BYTES);
    }
}
