package dev.hapax.engine.collect;

import com.google.common.collect.Iterables;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Chain;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.LongAdder;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;

/**
 * Keeps the layers few and quick to read. A pass merges each hidden layer that has at most one child, takes from the
 * other hidden ones the rows that no heir sees, and then lists deep chains in lines. No volume or snapshot changes at
 * any step, so it can stop anywhere and start again from nothing.
 */
final class LayerCleaner {
    /** Clones overwrite a deleted origin's blocks without any change to the catalog, so it looks now and then. */
    private static final long REVISIT_NANOS = TimeUnit.MINUTES.toNanos(10);

    private final LayerRows rows;
    private final Lister lister;
    private final Catalog catalog;
    private final Journal journal;
    private final Throttle throttle;
    private final Health health;
    private final Lock lock = new ReentrantLock();

    private long revisitNanos = System.nanoTime();

    /** The journal's last record when the last revisit began. */
    private long revisitNumber = -1;

    /** The layers with several children that have been looked through since the last revisit. */
    private final Set<Long> pruned = new HashSet<>();

    /** The catalog's version when the last pass began. */
    private long passVersion = -1;

    /** What is left of the pass under way. A chore that ends may plan others. */
    private final Deque<Chore> chores = new ArrayDeque<>();

    LayerCleaner(Context context, Metadata metadata, Commits commits) {
        this.catalog = metadata.catalog();
        this.journal = commits.journal();
        this.rows = new LayerRows(metadata.index(), catalog, journal, context.inFlight(), new LongAdder());
        this.lister = new Lister(rows, commits.space(), context.tuning().unlistedDepth());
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
            boolean revisit = System.nanoTime() - revisitNanos > REVISIT_NANOS && journal.lastNumber() != revisitNumber;
            if (chores.isEmpty() && (revisit || catalog.version() != passVersion)) {
                startPass(revisit);
            }
            clean(maxRowCount, Progress.NONE);
        } finally {
            lock.unlock();
        }
    }

    private void startPass(boolean revisit) {
        if (revisit) {
            revisitNanos = System.nanoTime();
            revisitNumber = journal.lastNumber();
            pruned.clear();
        }
        passVersion = catalog.version();
        chores.clear();
        chores.add(() -> planMerge(Tables.END));
    }

    private void clean(long maxRowCount, Progress progress) throws IOException {
        long startCount = rows.count().sum();
        long rowCount = 0;
        while (!chores.isEmpty() && rowCount < maxRowCount) {
            health.requireRunning();
            try {
                if (!chores.getFirst().step()) {
                    chores.removeFirst();
                }
            } catch (DamageException e) {
                // That layer stays as it is. The others need not.
                health.damageFound(String.valueOf(e.getMessage()));
                chores.removeFirst();
            }
            long doneCount = rows.count().sum() - startCount;
            if (doneCount > rowCount) {
                progress.report("releasing deleted blocks", doneCount, 0);
            }
            rowCount = doneCount;
        }
    }

    private void plan(Chore chore) {
        chores.add(() -> {
            throttle.makeRoom();
            return chore.step();
        });
    }

    /** Plans the next merge, going from children to parents; or, if there is none, the rest of the pass. */
    private boolean planMerge(long highestId) throws IOException {
        for (long layer : catalog.hidden().headSet(highestId, true).descendingSet()) {
            if (journal.atomically(() -> canBeMerged(layer))) {
                Iterator<Long> children = catalog.children(layer).iterator();
                long child = children.hasNext() ? children.next() : 0;
                // Whichever of the two is left has new rows.
                pruned.remove(layer);
                pruned.remove(child);
                plan(new LayerMerge(rows, layer, child));
                chores.add(() -> planMerge(layer - 1));
                return false;
            }
        }
        planPruning();
        if (!health.isReadOnly()) {
            lister.chores().forEach(this::plan);
        }
        return false;
    }

    /** Once true under the journal's lock, it stays so: a hidden layer gains no child. */
    private boolean canBeMerged(long layer) {
        return catalog.hidden().contains(layer) && Iterables.size(Iterables.limit(catalog.children(layer), 2)) < 2;
    }

    private void planPruning() throws IOException {
        if (!pruned.containsAll(catalog.hidden())) {
            LayerGraph graph = journal.atomically(() -> new LayerGraph(rows.index(), catalog, List.of()));
            for (long layer : graph.hidden()) {
                if (!pruned.contains(layer)) {
                    plan(new Pruning(graph, layer));
                }
            }
        }
    }

    /** Only a block that one heir has replaced can be hidden from all, so it leapfrogs between the two. */
    private final class Pruning implements Chore {
        private final LayerGraph graph;
        private final long layer;
        private long nextBlock;

        Pruning(LayerGraph graph, long layer) {
            this.graph = graph;
            this.layer = layer;
        }

        @Override
        public boolean step() throws IOException {
            Chain heir = graph.wayToAnHeir(layer);
            List<Long> unseen = new ArrayList<>();
            long block = nextBlock;
            for (int count = 0; count < BATCH_ROWS && block != Tables.END; count++) {
                long replaced = heir.nextBlock(block, Tables.END);
                block = rows.firstBlock(layer, replaced);
                if (block == replaced && block != Tables.END) {
                    if (!graph.isSeen(layer, block)) {
                        unseen.add(block);
                    }
                    block++;
                }
            }
            rows.remove(layer, unseen);
            nextBlock = block;
            if (block == Tables.END) {
                pruned.add(layer);
            }
            return block != Tables.END;
        }
    }
}
