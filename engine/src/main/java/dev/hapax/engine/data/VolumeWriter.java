package dev.hapax.engine.data;

import dev.hapax.blockindex.Row;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Names;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;

/** Cuts one volume's writes into chunks. */
public interface VolumeWriter {
    /** Writes a buffer of at most one step, from its start to its limit. */
    void write(long offset, ByteBuffer data) throws IOException;

    /** Edits a range of at most one step, with no other write in between. */
    void update(long from, long to, DataPath.Edit edit) throws IOException;

    /** Puts into the journal whatever it still holds of a range. All that reads or changes the range calls it first. */
    void settle(long from, long to) throws IOException;

    /** The same for a reader, who must be served even by a store that is full or has failed. It returns what is left. */
    Unsettled settleIfPossible(long from, long to);

    /** Runs work that must find in the journal every write to a range that has been acknowledged, even meanwhile. */
    void withoutTails(long from, long to, Io.Action work) throws IOException;

    boolean isSettled();

    /** Says that a range has changed. The caller holds no lock. */
    void replaced(long from, long to);

    /** Takes back a row of {@link Tables#TAILS} that it had written before a crash. */
    void restore(Row tail);

    /** The volume that such a row is for. */
    static long volumeOf(Row tail) {
        return tail.key().id() / TailWriter.STREAM_COUNT;
    }

    /** Whether the cuts depend on the order in which neighbouring writes arrive. */
    boolean wantsWritesInOrder();

    default void settleAll() throws IOException {
        settle(0, Names.MAX_SIZE_BYTES);
    }
}
