package dev.hapax.engine.data;

import dev.hapax.engine.tables.Names;
import java.io.IOException;
import java.nio.ByteBuffer;

/** Cuts one volume's writes into chunks. */
public interface VolumeWriter {
    /** Writes a buffer of at most one step, from its start to its limit. */
    void write(long offset, ByteBuffer data) throws IOException;

    /** Puts into the journal whatever it still holds of a range. All that reads or changes the range calls it first. */
    void settle(long from, long to) throws IOException;

    boolean isSettled();

    /** Whether the cuts depend on the order in which neighbouring writes arrive. */
    boolean wantsWritesInOrder();

    default void settleAll() throws IOException {
        settle(0, Names.MAX_SIZE_BYTES);
    }
}
