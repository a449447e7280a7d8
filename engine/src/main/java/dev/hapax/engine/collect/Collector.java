package dev.hapax.engine.collect;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.Effort;
import dev.hapax.core.Progress;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.commit.SpaceGuard;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.MergeList;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import dev.hapax.engine.tables.Totals;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReentrantLock;

/** Decides when to collect garbage and which files are worth merging. One collection, or one repair, runs at a time. */
public final class Collector implements AutoCloseable {
    /** A file is merged when less than this percentage of it is held. */
    private static final int BUSY_PERCENT = 60;

    /** Low enough to get below the bloat at which writers are slowed. */
    private static final int PACED_PERCENT = 75;

    private static final int IDLE_PERCENT = 80;
    private static final int LOW_SPACE_PERCENT = 95;
    private static final int ALL_PERCENT = 100;

    /** Checkpoints leave small files, which are merged when there are this many. */
    private static final int SMALL_FILE_COUNT = 8;

    private static final int MERGES_PER_DELETION = 32;
    private static final int CLEANER_STEP_ROWS = 64 << 10;

    /** A stand-in is freed a round after its chunk. The bound ends a collection on a store that keeps changing. */
    private static final int MAX_ROUNDS = 4;

    private final BlockIndex index;
    private final ContainerTable table;
    private final Ledger ledger;
    private final LayerCleaner cleaner;
    private final Sweeper sweeper;
    private final Merger merger;
    private final Recompressor recompressor;
    private final Journal journal;
    private final Checkpointer checkpointer;
    private final Throttle throttle;
    private final SpaceGuard space;
    private final Health health;
    private final Set<Long> toRewrite;
    private final int containerBytes;
    private final ReentrantLock lock = new ReentrantLock(true);

    /** What the last look through the files knew. Another is useless until one of these has changed. */
    private long scannedDropCount = -1;

    private long scannedCheckpointCount;
    private int scannedPercent;

    public Collector(
            Context context,
            Metadata metadata,
            Containers containers,
            Commits commits,
            Chunks chunks,
            Indexes indexes) {
        this.index = metadata.index();
        this.table = metadata.containers();
        this.ledger = commits.ledger();
        this.cleaner = new LayerCleaner(context, metadata, commits);
        this.sweeper = new Sweeper(context, metadata, commits, indexes);
        this.merger = new Merger(context, metadata, containers, commits, chunks);
        this.recompressor = new Recompressor(context, index, commits, this, merger);
        this.journal = commits.journal();
        this.checkpointer = commits.checkpointer();
        this.throttle = commits.throttle();
        this.space = commits.space();
        this.health = context.health();
        this.toRewrite = containers.toRewrite();
        this.containerBytes = context.tuning().containerBytes();
    }

    /**
     * Gives back all the space that can be, and returns how much that was.
     *
     * @param release makes the medium let go of the files that are doomed
     */
    public long collectAll(Progress progress, Io.Action release) throws IOException {
        Progress stoppable = health.stoppable(progress);
        return exclusively(() -> {
            long freedBefore = merger.freedBytes();
            cleaner.cleanAll(stoppable);
            checkpointer.run();
            for (int round = 0; round < MAX_ROUNDS && ledger.totals().deadBytes() > 0; round++) {
                sweeper.sweep(stoppable);
                merger.deleteDoomed();
                checkpointer.run();
            }
            rewriteDue();
            mergeFiles(ALL_PERCENT, stoppable);
            release.run();
            merger.deleteDoomed();
            checkpointer.run();
            sweeper.purgeIndex(stoppable);
            checkpointer.shrinkTree(stoppable);
            return Math.max(0, merger.freedBytes() - freedBefore);
        });
    }

    /** Does what is worth doing now. */
    public void maintain() throws IOException {
        cleaner.cleanSome(CLEANER_STEP_ROWS);
        exclusively(() -> {
            int percent = percentNow();
            if (percent == LOW_SPACE_PERCENT && space.freeBytes() < containerBytes) {
                // Garbage shows only at a checkpoint, and clients are waiting for the space.
                checkpointer.run();
            }
            rewriteDue();
            if (ledger.totals().deadBytes() > (percent < IDLE_PERCENT ? worthwhileDeadBytes() : 0)) {
                sweeper.sweep(new Pacer());
                checkpointer.run();
            }
            if (sweeper.droppedCount() != scannedDropCount
                    || percent > scannedPercent
                    || checkpointer.checkpointCount() >= scannedCheckpointCount + SMALL_FILE_COUNT) {
                mergeFiles(percent, new Pacer());
            }
            return percent;
        });
    }

    private int percentNow() {
        if (space.isLow()) {
            return LOW_SPACE_PERCENT;
        }
        return throttle.isIdle() ? IDLE_PERCENT : throttle.isPacing() ? PACED_PERCENT : BUSY_PERCENT;
    }

    /** A sweep rewrites a container's row for however few chunks, so a large store lets several a container die first. */
    private long worthwhileDeadBytes() {
        long uniqueBytes = ledger.totals().uniqueBytes();
        return Math.max(uniqueBytes / 128, Math.min(uniqueBytes / 16, 256L * containerBytes));
    }

    /** Releases all the blocks of deleted volumes and snapshots. The usage counts show it at the next checkpoint. */
    public void cleanAllLayers(Progress progress) throws IOException {
        cleaner.cleanAll(progress);
    }

    /** The same for what is due, up to about so many rows, unless another thread is at it. */
    public void cleanSomeLayers(long maxRowCount) throws IOException {
        cleaner.cleanSome(maxRowCount);
    }

    /** Drops the chunks that were unused at the last checkpoint. The caller holds the lock. */
    public void sweep(Progress progress) throws IOException {
        sweeper.sweep(progress);
    }

    public void deleteDoomed() throws IOException {
        exclusively(() -> {
            merger.deleteDoomed();
            return true;
        });
    }

    /** Runs work while no chunk is dropped or moved. */
    public <T> T exclusively(Io.Source<T> work) throws IOException {
        lock.lock();
        try {
            return work.get();
        } finally {
            lock.unlock();
        }
    }

    /** The same, but it does not queue for the lock, since that makes a collection give up its rests. */
    boolean whenFree(Io.Source<Boolean> work) throws IOException {
        while (lock.hasQueuedThreads() || !lock.tryLock()) {
            health.requireRunning();
            LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(10));
        }
        try {
            return work.get();
        } finally {
            lock.unlock();
        }
    }

    /** Writes a damaged file anew, if every chunk in it can be read or has a stand-in. The caller holds the lock. */
    public boolean rewrite(long fileId) throws IOException {
        boolean done = !merge(List.of(table.file(fileId)), true).isEmpty();
        merger.deleteDoomed();
        return done;
    }

    /** Has a container's file written anew soon, or at once if many are waiting. The caller holds the lock. */
    public void rewriteSoon(long containerId) throws IOException {
        toRewrite.add(containerId);
        if (toRewrite.size() >= MERGES_PER_DELETION) {
            rewriteDue();
        }
    }

    private void rewriteDue() throws IOException {
        while (rewriteSome()) {
            merger.deleteDoomed();
        }
    }

    /** Writes a batch of the files anew that are waiting for it, and says whether there were any. The caller holds the lock. */
    public boolean rewriteSome() throws IOException {
        long lastId = checkpointer.last().lastContainerId();
        List<Long> due = toRewrite.stream()
                .takeWhile(id -> id <= lastId)
                .limit(MERGES_PER_DELETION)
                .toList();
        for (long id : due) {
            ContainerRecord container = table.get(id);
            if (container != null && toRewrite.contains(id)) {
                throttle.makeRoom();
                merge(List.of(table.file(container.location().fileId())), true);
            }
            toRewrite.remove(id);
        }
        return !due.isEmpty();
    }

    /** What was compressed hard stays so, unless clients are busy and may be waiting for the space. */
    private List<FileRecord> merge(List<FileRecord> files, boolean evenIfBusy) throws IOException {
        boolean hard = (evenIfBusy || throttle.isIdle()) && files.stream().anyMatch(FileRecord::isHard);
        return merger.merge(files, hard ? Effort.HARD : Effort.QUICK);
    }

    private void mergeFiles(int percent, Progress progress) throws IOException {
        merger.deleteDoomed();
        listOldFiles();
        if (sweeper.droppedCount() != scannedDropCount) {
            // The list follows the files only at a checkpoint.
            checkpointer.run();
        }
        long endFileId = checkpointer.last().next().fileId();
        Group group = new Group(percent, progress);
        index.forEach(Tables.MERGEABLE, 0, MergeList.endId(percent), row -> group.add(row, endFileId, true));
        index.forEach(
                Tables.MERGEABLE, MergeList.SMALL_ID, MergeList.lightId(0), row -> group.add(row, endFileId, false));
        if (group.hasSparse || group.files.size() >= SMALL_FILE_COUNT) {
            group.merge();
        }
        merger.deleteDoomed();
        scannedDropCount = sweeper.droppedCount();
        scannedCheckpointCount = checkpointer.checkpointCount();
        scannedPercent = percent;
    }

    /** Lists the files of a store that began in format 1, once. */
    private void listOldFiles() throws IOException {
        Row end = Tables.end(Tables.MERGEABLE);
        if (index.get(end.key()) == null) {
            index.forEach(Tables.FILES, row -> {
                health.requireRunning();
                throttle.makeRoom();
                // The ledger lists a file whose row is written.
                journal.rows(List.of(row));
            });
            journal.rows(List.of(end));
            checkpointer.run();
        }
    }

    public Recompressor recompressor() {
        return recompressor;
    }

    public StoreStats.Collector stats() {
        return new StoreStats.Collector(sweeper.droppedCount(), merger.mergedCount(), merger.deletedBytes());
    }

    @Override
    public void close() {
        merger.close();
    }

    /** Files on their way into one. */
    private final class Group {
        private final List<FileRecord> files = new ArrayList<>();
        private final int percent;
        private final Progress progress;
        private boolean hasSparse;
        private int mergeCount;
        private long fileCount;

        Group(int percent, Progress progress) {
            this.percent = percent;
            this.progress = progress;
        }

        /** A file may be listed twice, or have gone since the last checkpoint. */
        void add(Row listed, long endFileId, boolean sparse) throws IOException {
            FileRecord file = MergeList.file(index, listed);
            if (file == null || file.id() >= endFileId || files.stream().anyMatch(other -> other.id() == file.id())) {
                return;
            }
            progress.report("merging containers", ++fileCount, 0);
            files.add(file);
            hasSparse |= sparse;
            if (files.stream().mapToLong(FileRecord::heldBytes).sum() >= containerBytes * 3L / 4
                    || files.size() == 1024) {
                merge();
            }
        }

        void merge() throws IOException {
            throttle.makeRoom();
            Collector.this.merge(files, percent == ALL_PERCENT);
            files.clear();
            hasSparse = false;
            space.refresh();
            if (++mergeCount % MERGES_PER_DELETION == 0 || space.freeBytes() < 2L * containerBytes) {
                merger.deleteDoomed();
            }
        }
    }

    /** Rests for as long as the last piece of work took, while clients are busy and the garbage is not gaining. */
    private final class Pacer implements Progress {
        private long restedNanos = System.nanoTime();

        @Override
        public void report(String stage, long done, long total) throws IOException {
            health.requireRunning();
            Totals totals = ledger.totals();
            boolean urgent =
                    space.isLow() || totals.reclaimableBytes() > totals.liveImageBytes() / 2 || lock.hasQueuedThreads();
            if (!urgent && !throttle.isIdle()) {
                LockSupport.parkNanos(Math.min(System.nanoTime() - restedNanos, TimeUnit.MILLISECONDS.toNanos(200)));
            }
            restedNanos = System.nanoTime();
        }
    }
}
