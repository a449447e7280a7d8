package dev.hapax.engine.reorder;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.List;

/**
 * What background rewriting may write: a fixed share of what clients have written, both before compression. Its row is
 *
 * <pre>
 * | bytes that clients have written | the same when the last cycle began | bytes that the background has moved |
 * </pre>
 *
 * A crash forgets the clients' bytes since the last save, and never what was spent.
 */
final class Budget implements Survey.Payer {
    private static final int SHARE_DIVISOR = 2;
    private static final Key KEY = new Key(Tables.MOVES, 0);

    private final Journal journal;
    private final Throttle throttle;

    /** What clients wrote before the store was opened. */
    private final long earlierBytes;

    private long savedBytes;
    private long surveyedAtBytes;
    private long spentBytes;

    Budget(BlockIndex index, Commits commits) throws IOException {
        this.journal = commits.journal();
        this.throttle = commits.throttle();
        byte[] value = index.get(KEY);
        if (value != null) {
            Unpacker in = new Unpacker(value);
            savedBytes = in.number();
            surveyedAtBytes = in.number();
            spentBytes = in.number();
        }
        this.earlierBytes = savedBytes;
    }

    long writtenBytes() {
        return earlierBytes + throttle.writtenBytes();
    }

    /** What clients have written since the last cycle began. */
    long changedBytes() {
        return writtenBytes() - surveyedAtBytes;
    }

    long availableBytes() {
        return writtenBytes() / SHARE_DIVISOR - spentBytes;
    }

    @Override
    public boolean canAfford(long bytes) {
        return bytes <= availableBytes();
    }

    @Override
    public void pay(long bytes) {
        spentBytes += bytes;
        save();
    }

    /** Hears of the end of a cycle that began when clients had written so much. */
    void surveyed(long writtenBytes) {
        if (writtenBytes != surveyedAtBytes) {
            surveyedAtBytes = writtenBytes;
            save();
        }
    }

    void saveIfBehind(long bytes) {
        if (writtenBytes() - savedBytes >= bytes) {
            save();
        }
    }

    private void save() {
        savedBytes = writtenBytes();
        journal.rows(List.of(new Row(
                KEY,
                new Packer()
                        .number(savedBytes)
                        .number(surveyedAtBytes)
                        .number(spentBytes)
                        .toArray())));
    }
}
