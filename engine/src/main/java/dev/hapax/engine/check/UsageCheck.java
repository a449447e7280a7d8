package dev.hapax.engine.check;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Progress;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;

/**
 * Counts every mapping's uses again, and holds them against the stored counts and the container table. Checkpoints go
 * on between its batches, and tell it of the rows that they change behind it.
 */
final class UsageCheck {
    private static final int BATCH_ROWS = 2048;
    private static final Key FIRST = new Key(Tables.HEALED, 0);
    private static final Key LAST = new Key(Long.MAX_VALUE, 0);

    private final Tree tree;
    private final Path treeFile;
    private final Ledger ledger;
    private final ContainerTable table;
    private final Checkpointer checkpointer;
    private final long memoryBytes;

    /** Rows before this key have been counted. It is used under the checkpoint lock. */
    private Key cursor = FIRST;

    UsageCheck(Context context, Metadata metadata, Commits commits) {
        this.tree = metadata.tree();
        this.treeFile = metadata.treeFile();
        this.ledger = commits.ledger();
        this.table = metadata.containers();
        this.checkpointer = commits.checkpointer();
        this.memoryBytes = context.tuning().cacheBytes();
    }

    /** The caller holds the collector's lock. */
    void run(boolean repair, Findings findings, Progress progress) throws IOException {
        Tally.eachWindow(checkpointer.last().next().containerId(), memoryBytes, tally -> {
            checkpointer.exclusively(() -> {
                cursor = FIRST;
                ledger.observe((key, before, after) -> {
                    if (key.compareTo(cursor) < 0) {
                        tally.add(before, -1);
                        tally.add(after, 1);
                    }
                });
            });
            try {
                while (!cursor.equals(LAST)) {
                    checkpointer.exclusively(() -> countBatch(tally, findings));
                    progress.report("counting mappings", findings.mappingCount, 0);
                }
                checkpointer.exclusively(() -> compare(tally, repair, findings));
            } finally {
                checkpointer.exclusively(() -> ledger.observe(null));
            }
        });
    }

    private void countBatch(Tally tally, Findings findings) throws IOException {
        List<Row> rows = tree.scan(cursor, LAST, BATCH_ROWS);
        cursor = LAST;
        for (Row row : rows) {
            Key key = row.key();
            Mapping mapping = Mapping.decode(row.value(), 0);
            tally.add(mapping, 1);
            if (tally.fromId() == 0 && !mapping.isEmpty()) {
                findings.mappingCount++;
                checkTargets(key, mapping, findings);
            }
            cursor = key.id() == Tables.END ? new Key(key.table() + 1, 0) : new Key(key.table(), key.id() + 1);
        }
    }

    private void checkTargets(Key key, Mapping mapping, Findings findings) throws IOException {
        for (Piece piece : mapping.pieces()) {
            ChunkAddress address = piece.chunk();
            ContainerRecord container = table.get(address.containerId());
            if (container == null
                    || !container.holds(address.slot())
                    || piece.chunkOffset() + piece.lengthBytes() > container.lengthBytes(address.slot())) {
                findings.problem(
                        address.containerId() == 0
                                ? treeFile
                                        + " lost pages, and some of the ranges that they mapped have not been written or trimmed since"
                                : treeFile + " is damaged: " + Tables.describe(key) + " names chunk " + address
                                        + ", which does not hold it");
                findings.markUnreadable(address);
            }
        }
    }

    private void compare(Tally tally, boolean repair, Findings findings) throws IOException {
        boolean changed = false;
        for (Row row :
                tree.scan(ContainerRecord.key(tally.fromId()), ContainerRecord.key(tally.toId()), Integer.MAX_VALUE)) {
            ContainerRecord container = ContainerRecord.decode(row.key().id(), row.value());
            long[] counted = tally.usage(container);
            if (Arrays.equals(counted, ledger.usage(container))) {
                continue;
            }
            String problem = treeFile + " has wrong usage counts for container " + container.id();
            if (repair) {
                ledger.setUsage(container, counted);
                findings.repaired(problem + "; counted them again");
                changed = true;
            } else {
                findings.problem(problem + "; --repair counts them again");
            }
        }
        if (changed) {
            checkpointer.commitCorrections();
        }
    }
}
