package dev.hapax.engine.check;

import com.google.common.collect.Lists;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Crew;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/**
 * Goes once through all mappings in the tree. Checkpoints go on between its batches, and tell of the rows that they change
 * behind it, so no mapping escapes it by moving. One scan runs at a time.
 */
final class MappingScan {
    private static final int TASK_ROWS = 256;
    private static final Key FIRST = new Key(Tables.HEALED, 0);
    private static final Key LAST = new Key(Long.MAX_VALUE, 0);

    private final Tree tree;
    private final Ledger ledger;
    private final Checkpointer checkpointer;
    private final Tuning tuning;

    /** Rows before this key have been read. It changes under the checkpoint lock. */
    private Key cursor = FIRST;

    /** Looks at rows on any thread, and returns the sequel that a {@link Crew} runs. */
    @FunctionalInterface
    interface Reader {
        Io.Action read(List<Row> rows) throws IOException;
    }

    MappingScan(Context context, Metadata metadata, Commits commits) {
        this.tree = metadata.tree();
        this.ledger = commits.ledger();
        this.checkpointer = commits.checkpointer();
        this.tuning = context.tuning();
    }

    /** As many as memory allows, since each batch may have to wait for a checkpoint. */
    int batchRowCount() {
        return (int) Math.min(16 << 10, tuning.cacheBytes() / 2048);
    }

    /** The observer goes on hearing of changes, now of all, until {@code afterwards} has returned. */
    void run(Reader reader, Ledger.Observer behind, Io.Action afterwards) throws IOException {
        checkpointer.exclusively(() -> {
            cursor = FIRST;
            ledger.observe((key, before, after) -> {
                if (key.compareTo(cursor) < 0) {
                    behind.changed(key, before, after);
                }
            });
        });
        try (Crew crew = new Crew(tuning)) {
            while (!cursor.equals(LAST)) {
                for (List<Row> rows : Lists.partition(nextBatch(), TASK_ROWS)) {
                    crew.submit(() -> reader.read(rows));
                }
            }
            crew.finish();
            afterwards.run();
        } finally {
            checkpointer.exclusively(() -> ledger.observe(null));
        }
    }

    private List<Row> nextBatch() throws IOException {
        List<Row> rows = new ArrayList<>();
        checkpointer.exclusively(() -> {
            rows.addAll(tree.scan(cursor, LAST, batchRowCount() + 1));
            cursor =
                    rows.size() > batchRowCount() ? rows.remove(rows.size() - 1).key() : LAST;
        });
        return rows;
    }
}
