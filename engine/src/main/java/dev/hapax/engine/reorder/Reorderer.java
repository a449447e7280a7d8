package dev.hapax.engine.reorder;

import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Rests;
import dev.hapax.engine.tables.Metadata;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.NavigableMap;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** Decides when to restore the order of scattered data, and how much of it. One cycle runs at a time. */
public final class Reorderer {
    /** The read calls a MiB that rewriting must save. Fresh data takes 8, so what is left takes up to 2.5 times that. */
    private static final int MIN_GAIN = 13;

    /** A cycle looks at all mappings, so the next waits until clients have written this part of what they map. */
    private static final int CHANGE_DIVISOR = 32;

    /** How long a cycle that is due waits for the clients to fall quiet. */
    private static final Duration PATIENCE = Duration.ofMinutes(10);

    private final Context context;
    private final Metadata metadata;
    private final Commits commits;
    private final Collector collector;
    private final Moves moves;
    private final Remapper remapper;
    private final Mover mover;
    private final long minChangeBytes;
    private final ReentrantLock lock = new ReentrantLock(true);

    /** Read when first needed, which is after recovery. */
    private @Nullable Budget budget;

    /** Whether a cycle may have been cut short, perhaps before the store was opened. */
    private boolean unsettled = true;

    private @Nullable Instant dueSince;

    /** A cycle that has failed is not tried again before this. */
    private Instant retryAt = Instant.MIN;

    public Reorderer(
            Context context,
            Metadata metadata,
            Containers containers,
            Commits commits,
            Chunks chunks,
            Indexes indexes,
            Collector collector) {
        this.context = context;
        this.metadata = metadata;
        this.commits = commits;
        this.collector = collector;
        this.moves = new Moves(context, metadata, containers);
        this.remapper = new Remapper(context, metadata, commits, chunks, indexes, collector, moves);
        this.mover = new Mover(context, metadata, containers, commits, chunks, indexes, moves, remapper);
        this.minChangeBytes = (long) context.tuning().checkpointContainerCount()
                * context.tuning().containerBytes();
    }

    /** Rewrites all that is scattered, whatever the budget, and says how much. Garbage is collected last, and when space runs low. */
    public long compact(Progress progress, Io.Action collect) throws IOException {
        return compact(MIN_GAIN, progress, collect);
    }

    /** The same for the windows that would gain so many read calls a MiB. */
    public long compact(int minGain, Progress progress, Io.Action collect) throws IOException {
        Progress stoppable = context.health().stoppable(progress);
        lock.lock();
        try {
            collector.cleanAllLayers(stoppable);
            long writtenBytes = budget().writtenBytes();
            Tally tally = new Tally();
            boolean done;
            do {
                done = rewrite(minGain, tally, stoppable);
                collect.run();
                if (!done && !mover.makeRoom(3L * Window.BYTES)) {
                    throw new NoSpaceException("the garbage is collected, but space is too low to reorder all data;"
                            + " trim or delete volumes, or make room on the disk");
                }
            } while (!done);
            budget().surveyed(writtenBytes);
            return tally.movedBytes;
        } finally {
            lock.unlock();
        }
    }

    /** Finishes a cycle that was cut short, and runs one if it is due. */
    public void maintain() throws IOException {
        if (!lock.tryLock()) {
            return;
        }
        try {
            context.health().requireWorking();
            budget().saveIfBehind(minChangeBytes);
            settle(new Pacer());
            if (isDue()) {
                cycle();
            }
        } catch (RefusedException e) {
            if (!lock.hasQueuedThreads()) {
                throw e;
            }
        } finally {
            lock.unlock();
        }
    }

    private boolean isDue() throws IOException {
        long changedBytes = budget().changedBytes();
        if (changedBytes < minChangeBytes
                || commits.space().isLow()
                || changedBytes * CHANGE_DIVISOR < commits.ledger().totals().uniqueBytes()
                || changedBytes * CHANGE_DIVISOR < Survey.mappedBytes(metadata.catalog(), context.inFlight())) {
            dueSince = null;
            return false;
        }
        Instant now = now();
        dueSince = dueSince == null ? now : dueSince;
        return now.isAfter(retryAt) && (commits.throttle().isIdle() || now.isAfter(dueSince.plus(PATIENCE)));
    }

    /** It looks before it writes, so that a budget which is too small for all goes to the worst windows. */
    private void cycle() throws IOException {
        Budget account = budget();
        long writtenBytes = account.writtenBytes();
        retryAt = now().plus(PATIENCE);
        dueSince = null;
        NavigableMap<Integer, Long> demand = survey(MIN_GAIN).demand(new Pacer());
        if (!demand.isEmpty()) {
            rewrite(leastAffordableGain(demand, account.availableBytes()), account, new Pacer());
        }
        account.surveyed(writtenBytes);
        retryAt = Instant.MIN;
    }

    private Instant now() {
        return context.environment().clock().instant();
    }

    private static int leastAffordableGain(NavigableMap<Integer, Long> demand, long availableBytes) {
        long wantedBytes = 0;
        for (Map.Entry<Integer, Long> level : demand.descendingMap().entrySet()) {
            wantedBytes += level.getValue();
            if (wantedBytes > availableBytes) {
                // Of the very worst, as many as can be. Otherwise none of this level, lest they starve a worse one.
                return Math.min(level.getKey() + 1, demand.lastKey());
            }
        }
        return MIN_GAIN;
    }

    private boolean rewrite(int minGain, Survey.Payer payer, Progress progress) throws IOException {
        settle(progress);
        unsettled = true;
        boolean done = survey(minGain).rewrite(payer, progress);
        settle(progress);
        return done;
    }

    private void settle(Progress progress) throws IOException {
        if (unsettled) {
            remapper.settle(progress);
            unsettled = false;
        }
    }

    private Survey survey(int minGain) throws IOException {
        // It seals the open container, so that all that is stored so far may move.
        commits.checkpointer().run();
        return new Survey(
                context, metadata, moves, mover, commits.checkpointer().last().lastContainerId(), minGain);
    }

    /** Waits for a cycle to notice that the store is stopping, and saves the budget. */
    public void stop() throws IOException {
        lock.lock();
        try {
            if (commits.throttle().writtenBytes() > 0 && !context.health().hasFailed()) {
                budget().saveIfBehind(minChangeBytes / 16);
            }
        } finally {
            lock.unlock();
        }
    }

    private Budget budget() throws IOException {
        if (budget == null) {
            budget = new Budget(metadata.index(), commits);
        }
        return budget;
    }

    /** Counts what an administrator has asked for, which has no bound. */
    private static final class Tally implements Survey.Payer {
        private long movedBytes;

        @Override
        public boolean canAfford(long bytes) {
            return true;
        }

        @Override
        public void pay(long bytes) {
            movedBytes += bytes;
        }
    }

    /** Works a tenth of the time while clients are busy, and gives way to whoever wants the lock. */
    private final class Pacer implements Progress {
        private final Rests rests = new Rests();

        @Override
        public void report(String stage, long done, long total) throws IOException {
            context.health().requireRunning();
            if (lock.hasQueuedThreads()) {
                throw new RefusedException("`hapax compact` takes over");
            }
            rests.take(!commits.throttle().isIdle());
        }
    }
}
