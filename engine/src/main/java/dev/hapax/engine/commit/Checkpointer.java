package dev.hapax.engine.commit;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.ContainerStore;
import dev.hapax.core.Progress;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Totals;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.time.Instant;
import java.util.Collection;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.LongAdder;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Moves the auxiliary block index into the tree, in one transaction, while writes go on. */
public final class Checkpointer {
    private final Journal journal;
    private final BlockIndex index;
    private final Tree tree;
    private final Ledger ledger;
    private final OperationsLog log;
    private final ContainerStore containers;
    private final ContainerTable table;
    private final SpaceGuard space;
    private final Health health;
    private final long rebuildStepBytes;
    private final LongAdder checkpointCount = new LongAdder();

    /** Fair, so that a job that takes it again and again does not keep checkpoints out. */
    private final Lock lock = new ReentrantLock(true);

    private volatile Checkpoint last;
    private volatile long lastNanos = System.nanoTime();

    /** When the running checkpoint began, or 0, and the last container that it or the last one has. */
    private volatile long startNanos;

    private volatile long lastCutContainerId;

    /** A checkpoint that found the disk full, and is to be finished before another starts. */
    private @Nullable Cut unfinished;

    private static final class Cut {
        private final Checkpoint checkpoint;
        private final Collection<Row> rows;
        private boolean staged;

        Cut(Checkpoint checkpoint, Collection<Row> rows) {
            this.checkpoint = checkpoint;
            this.rows = rows;
        }
    }

    Checkpointer(
            Context context,
            Checkpoint last,
            Metadata metadata,
            Containers containers,
            OperationsLog log,
            Journal journal,
            Ledger ledger,
            SpaceGuard space) {
        this.last = last;
        this.lastCutContainerId = last.lastContainerId();
        this.journal = journal;
        this.index = metadata.index();
        this.tree = metadata.tree();
        this.ledger = ledger;
        this.log = log;
        this.containers = containers.unwritten();
        this.table = metadata.containers();
        this.space = space;
        this.health = context.health();
        this.rebuildStepBytes = context.tuning().auxiliaryBlockBytes() / 2;
    }

    /** Returns once the tree holds every change so far, and every container is written. */
    public void run() throws IOException {
        runIf(this::isBehind);
    }

    /** Takes a checkpoint if there is still reason to, once any that is running has ended. */
    void runIf(BooleanSupplier due) throws IOException {
        if (!health.isReadOnly() && due.getAsBoolean()) {
            exclusively(() -> health.guard(() -> space.withReserve(() -> {
                if (unfinished != null) {
                    finish(unfinished);
                }
                if (due.getAsBoolean()) {
                    finish(journal.atomically(this::cut));
                }
            })));
        }
    }

    /** Runs work while the tree stands still, with usage counts that agree with its mappings. */
    public void exclusively(Io.Action work) throws IOException {
        lock.lock();
        try {
            health.requireNotFailed();
            work.run();
        } finally {
            lock.unlock();
        }
    }

    /** The same, with no checkpoint half done. */
    public void betweenCheckpoints(Io.Action work) throws IOException {
        exclusively(() -> {
            Cut left = unfinished;
            if (left != null) {
                health.guard(() -> finish(left));
            }
            work.run();
        });
    }

    /** Makes a copy of the tree again that has gone missing, or for which there was no room. */
    public void mendTree() throws IOException {
        exclusively(() -> health.guard(tree::settle));
    }

    /** Rebuilds the tree, a step at a time between checkpoints, if it {@linkplain Tree#wantsRebuild wants} that. */
    public void shrinkTree(Progress progress) throws IOException {
        for (long doneBytes = 0; tree.wantsRebuild() && rebuildTreeSome(); doneBytes += rebuildStepBytes) {
            health.requireRunning();
            progress.report("rebuilding the block index", doneBytes, 0);
        }
    }

    /** Takes one step of that, needed or not, and says whether there are more. */
    public boolean rebuildTreeSome() throws IOException {
        AtomicBoolean more = new AtomicBoolean();
        betweenCheckpoints(() -> health.guard(() -> more.set(tree.rebuildSome(rebuildStepBytes))));
        return more.get();
    }

    private Cut cut() {
        journal.recordFleeting();
        // Sealing spares the log from keeping the bytes of a container that outlives the checkpoint.
        return new Cut(
                new Checkpoint(
                        log.position(),
                        journal.lastNumber(),
                        containers.seal(),
                        Instant.now().getEpochSecond()),
                index.freeze());
    }

    private void finish(Cut cut) throws IOException {
        startNanos = System.nanoTime() | 1;
        lastCutContainerId = cut.checkpoint.lastContainerId();
        try {
            store(cut);
        } finally {
            startNanos = 0;
        }
    }

    private void store(Cut cut) throws IOException {
        unfinished = cut;
        long nextContainerId = cut.checkpoint.next().containerId();
        containers.awaitWrittenBefore(nextContainerId);
        if (!cut.staged) {
            ledger.stage(table.recent(0, nextContainerId), cut.rows, cut.checkpoint);
            cut.staged = true;
        }
        ledger.commit();
        unfinished = null;
        journal.change(index::thaw);
        table.checkpointedBefore(nextContainerId);
        log.release(cut.checkpoint.logPosition());
        last = cut.checkpoint;
        lastNanos = System.nanoTime();
        checkpointCount.increment();
    }

    /** Makes durable what work under {@link #exclusively} has corrected in the ledger. */
    public void commitCorrections() throws IOException {
        health.guard(ledger::commit);
    }

    /** How long the checkpoint that is running has taken so far, or 0 if there is none. */
    long runningNanos() {
        long start = startNanos;
        return start == 0 ? 0 : Math.max(1, System.nanoTime() - start);
    }

    long lastCutContainerId() {
        return lastCutContainerId;
    }

    long ageMillis() {
        return TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - lastNanos);
    }

    /** Whether anything has changed since the last checkpoint. */
    public boolean isBehind() {
        Checkpoint stored = last;
        return journal.lastNumber() > stored.recordNumber()
                || containers.lastContainerId() > stored.lastContainerId()
                || log.position() > stored.logPosition();
    }

    Totals totals() {
        return ledger.totals();
    }

    public Checkpoint last() {
        return last;
    }

    public long checkpointCount() {
        return checkpointCount.sum();
    }
}
