package dev.hapax.engine.collect;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/**
 * Clears up after deletes and rollbacks. From a layer that nothing shows, it removes the rows that no heir sees; if
 * the layer has one child it hands the others down; and if it has at most one, it then removes the layer. No view
 * changes at any step, so it can stop anywhere and start again from nothing.
 */
final class LayerCleaner {
    private static final int BATCH_ROWS = 512;

    /** Clones overwrite a deleted origin's blocks without any change to the catalog, so it looks now and then. */
    private static final long REVISIT_NANOS = TimeUnit.MINUTES.toNanos(10);

    private final BlockIndex index;
    private final Catalog catalog;
    private final Journal journal;
    private final InFlight inFlight;
    private final Throttle throttle;
    private final Health health;
    private final Lock lock = new ReentrantLock();

    private long revisitNanos = System.nanoTime();

    /** The layers with several children that have been looked through since the last revisit. */
    private final Set<Long> pruned = new HashSet<>();

    /** The catalog's version when the last pass began. */
    private long passVersion = -1;

    /** Where the pass under way goes on, or null. It goes from children to parents. */
    private @Nullable Key cursor;

    LayerCleaner(Context context, Metadata metadata, Commits commits) {
        this.index = metadata.index();
        this.catalog = metadata.catalog();
        this.journal = commits.journal();
        this.inFlight = context.inFlight();
        this.throttle = commits.throttle();
        this.health = context.health();
    }

    /** Does all that there is to do. */
    void cleanAll(Progress progress) throws IOException {
        lock.lock();
        try {
            startPass(true);
            clean(Long.MAX_VALUE, progress);
        } finally {
            lock.unlock();
        }
    }

    /** Does what is due, up to about so many rows, unless another thread is at it. */
    void cleanSome(long maxRowCount) throws IOException {
        if (!lock.tryLock()) {
            return;
        }
        try {
            boolean revisit = System.nanoTime() - revisitNanos > REVISIT_NANOS;
            if (cursor == null && (revisit || catalog.version() != passVersion)) {
                startPass(revisit);
            }
            if (cursor != null) {
                clean(maxRowCount, Progress.NONE);
            }
        } finally {
            lock.unlock();
        }
    }

    private void startPass(boolean revisit) {
        if (revisit) {
            revisitNanos = System.nanoTime();
            pruned.clear();
        }
        passVersion = catalog.version();
        cursor = new Key(Tables.END, 0);
    }

    private void clean(long maxRowCount, Progress progress) throws IOException {
        LayerGraph graph = graph();
        long rowCount = 0;
        while (cursor != null && rowCount < maxRowCount) {
            health.requireRunning();
            Long layer = graph.hidden().floor(cursor.table());
            if (layer == null) {
                cursor = null;
                return;
            }
            long from = layer == cursor.table() ? cursor.id() : 0;
            boolean shared = graph.children(layer).size() > 1;
            try {
                List<Row> rows =
                        shared && pruned.contains(layer) ? List.of() : index.scan(layer, from, Tables.END, BATCH_ROWS);
                if (!rows.isEmpty()) {
                    cleanRows(graph, layer, rows);
                    cursor = new Key(layer, rows.get(rows.size() - 1).key().id() + 1);
                    rowCount += rows.size();
                    progress.report("releasing deleted blocks", rowCount, 0);
                    continue;
                }
                if (shared) {
                    pruned.add(layer);
                } else if (index.scan(layer, 0, from, 1).isEmpty()) {
                    // Rows are left if it had several children when the pass reached it. The next pass takes those.
                    remove(layer, graph.children(layer));
                    graph = graph();
                }
            } catch (DamageException e) {
                // That layer keeps its space. The others need not.
                health.damageFound(String.valueOf(e.getMessage()));
            }
            cursor = new Key(layer - 1, 0);
        }
    }

    private void cleanRows(LayerGraph graph, long layer, List<Row> rows) throws IOException {
        throttle.makeRoom();
        List<Long> children = graph.children(layer);
        List<Row> removals = new ArrayList<>();
        for (Row row : rows) {
            boolean seen = graph.isSeen(layer, row.key().id());
            if (seen && children.size() == 1) {
                handDown(row.key(), new Key(children.get(0), row.key().id()));
            }
            if (!seen || children.size() == 1) {
                removals.add(Row.removal(row.key()));
            }
        }
        if (!removals.isEmpty()) {
            // A read that found nothing in the child may still be on its way up here.
            inFlight.awaitEarlier();
            journal.rows(removals);
        }
    }

    private void handDown(Key from, Key to) throws IOException {
        journal.change(() -> {
            if (index.get(to) == null) {
                // Read under the lock: if it was remapped since the scan, the chunks that it named then may be gone.
                journal.rows(List.of(new Row(to, index.get(from))));
            }
        });
    }

    private void remove(long layerId, List<Long> children) throws IOException {
        throttle.makeRoom();
        Layer layer = catalog.layer(layerId);
        for (long child : children) {
            journal.change(() -> journal.rows(List.of(
                    new Layer(child, layer.parent(), catalog.layer(child).mappedBytes()).row())));
        }
        inFlight.awaitEarlier();
        journal.rows(layer.removal());
    }

    private LayerGraph graph() throws IOException {
        return journal.atomically(() -> new LayerGraph(index, catalog, List.of()));
    }
}
