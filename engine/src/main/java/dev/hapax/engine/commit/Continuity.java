package dev.hapax.engine.commit;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.blockindex.Row;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.engine.tables.ContainerRecord;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/**
 * Tries a commit before any of it is replayed. The log leaves out what a checkpoint holds, so one that is newer than its
 * index may have gaps, and would then name chunks whose addresses are yet to be given to others.
 */
final class Continuity implements LogRecords.Visitor {
    private ChunkAddress next;
    private long lastNumber;

    private Continuity(ChunkAddress next, long lastNumber) {
        this.next = next;
        this.lastNumber = lastNumber;
    }

    /** Whether a commit follows on from the chunks before an address, and the records up to a number. */
    static boolean holds(byte[] commit, ChunkAddress next, long lastNumber) throws IOException {
        try {
            LogRecords.parse(commit, "the log", new Continuity(next, lastNumber));
            return true;
        } catch (DamageException e) {
            return false;
        }
    }

    @Override
    public void container(ContainerRecord record) {
        checkArgument(record.id() <= next.containerId());
        next = record.id() == next.containerId() ? new ChunkAddress(record.id() + 1, 0) : next;
    }

    @Override
    public void chunk(ChunkAddress address, Fingerprint fingerprint, ByteBuffer bytes) {
        if (address.containerId() >= next.containerId()) {
            checkArgument(address.equals(next));
            next = new ChunkAddress(address.containerId(), address.slot() + 1);
        }
    }

    @Override
    public void map(long number, long layer, long from, long to, Mapping mapping) {
        rows(number, List.of());
        requireKnown(mapping);
    }

    private void requireKnown(Mapping mapping) {
        for (Piece piece : mapping.pieces()) {
            checkArgument(PendingEntry.ADDRESS_ORDER.compare(piece.chunk(), next) < 0);
        }
    }

    @Override
    public void rows(long number, List<Row> rows) {
        checkArgument(number <= lastNumber + 1);
        lastNumber = Math.max(number, lastNumber);
        for (Row row : rows) {
            // Reordering names its new chunks in whole rows.
            if (row.key().table() > 0) {
                requireKnown(Mapping.decode(row.valueOrNull(), 0));
            }
        }
    }
}
