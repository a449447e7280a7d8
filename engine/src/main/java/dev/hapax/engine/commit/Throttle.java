package dev.hapax.engine.commit;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.containers.ContainerStore;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Totals;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.LongAdder;
import java.util.concurrent.locks.LockSupport;

/** Keeps the auxiliary indexes and the log's buffer within their bounds, by making whoever fills them empty them. */
public final class Throttle {
    private static final long IDLE_NANOS = TimeUnit.SECONDS.toNanos(5);
    private static final long IDLE_CHECKPOINT_MILLIS = 2000;
    private static final int LOW_SPACE_DIVISOR = 32;

    /** The containers' size over the live data's. */
    private static final double PACED_FROM = 1.5;

    private static final double PACED_FULLY_AT = 1.8;
    private static final int MIN_PACED_CONTAINERS = 256;

    /** A millisecond for 4 KiB, and a quarter of a second for a whole step. */
    private static final long MAX_DELAY_NANOS_PER_BYTE = 250;

    private static final double UNSLOWED_FILL = 0.5;
    private static final double NEARLY_FULL = 1.9;
    private static final double DEFERRED_FROM_FILL = 0.125;
    private static final long SLOWING_NANOS = TimeUnit.MILLISECONDS.toNanos(250);
    private static final long MAX_PARK_NANOS = TimeUnit.MILLISECONDS.toNanos(5);

    private final Tuning tuning;
    private final BlockIndex index;
    private final Journal journal;
    private final OperationsLog log;
    private final ContainerStore containers;
    private final Committer committer;
    private final Keeper keeper;
    private final Checkpointer checkpointer;
    private final SpaceGuard space;
    private final Health health;
    private final LongAdder writtenBytes = new LongAdder();

    /** The live data, or the most that it has been while the files have not shrunk below that. A start takes the files for it. */
    private volatile long baseBytes = Long.MAX_VALUE;

    private volatile long lastRequestNanos = System.nanoTime();

    Throttle(
            Context context,
            Metadata metadata,
            Containers containers,
            OperationsLog log,
            Journal journal,
            Committer committer,
            Keeper keeper,
            Checkpointer checkpointer,
            SpaceGuard space) {
        this.tuning = context.tuning();
        this.index = metadata.index();
        this.journal = journal;
        this.log = log;
        this.containers = containers.unwritten();
        this.committer = committer;
        this.keeper = keeper;
        this.checkpointer = checkpointer;
        this.space = space;
        this.health = context.health();
    }

    /** Returns once there is room for a bounded change. The caller holds no lock but perhaps a stream's. */
    public void makeRoom() throws IOException {
        health.requireWorking();
        keepStepWithCheckpoint();
        checkpointer.runIf(() -> fill() > 2);
        if (journal.unloggedBytes() > tuning.unloggedBytes()) {
            committer.commit();
        }
    }

    /**
     * Spreads the room that is left over however long the running checkpoint takes, so that nobody waits for all of it.
     * The fuller it is, the longer after that checkpoint's start the next change may come.
     */
    private void keepStepWithCheckpoint() {
        if (!tuning.background() || fill() <= UNSLOWED_FILL) {
            return;
        }
        long startNanos = System.nanoTime();
        for (double fill = fill(); fill > UNSLOWED_FILL && !health.hasFailed(); fill = fill()) {
            long runningNanos = checkpointer.runningNanos();
            double waitNanos;
            if (runningNanos > 0) {
                waitNanos = SLOWING_NANOS * (fill - UNSLOWED_FILL) / Math.max(0, 2 - fill) - runningNanos;
            } else {
                // The job is about to start one. Failing that, the caller does.
                waitNanos = fill > NEARLY_FULL ? startNanos + SLOWING_NANOS - System.nanoTime() : 0;
            }
            if (waitNanos <= 0) {
                return;
            }
            LockSupport.parkNanos(Math.min((long) waitNanos, MAX_PARK_NANOS));
        }
    }

    /** Whether the first checkpoint is a long one, and yet no larger than a single crash can leave it. */
    boolean isWorthDeferring() {
        double fill = fill();
        return fill > DEFERRED_FROM_FILL && fill <= 2 * 2;
    }

    /** Takes a checkpoint early, so that nobody has to wait for one later, and when changes have waited long. */
    public void checkpointIfDue() throws IOException {
        checkpointer.runIf(() -> fill() > 1
                || keeper.awaitsCheckpoint()
                || log.usedBytes() > log.capacityBytes() / 2
                || keeper.waitingBytes() > log.capacityBytes() / 2
                || hasWaitedLong());
    }

    private boolean hasWaitedLong() {
        long limitMillis = Math.min(tuning.checkpointMillis(), isIdle() ? IDLE_CHECKPOINT_MILLIS : Long.MAX_VALUE);
        return checkpointer.isBehind() && checkpointer.ageMillis() > limitMillis;
    }

    /** How much waits for a checkpoint: at 1 it is due, and at 2 nothing more is let in. */
    private double fill() {
        // On a full disk a checkpoint has to fit the reserve.
        long blockBytes = tuning.auxiliaryBlockBytes() / (space.freeBytes() == 0 ? LOW_SPACE_DIVISOR : 1);
        return Math.max(
                (double) index.auxiliaryBytes() / blockBytes,
                (double) (containers.lastContainerId() - checkpointer.lastCutContainerId())
                        / tuning.checkpointContainerCount());
    }

    /**
     * Slows writers that make garbage faster than it is collected. Garbage that a delete made, or that was there at the
     * start, slows nobody, and the delay is bounded, so that garbage which cannot be collected stops nobody.
     */
    public void pace(long bytes) {
        double bloat = bloat();
        if (bloat > PACED_FROM) {
            double pressure = Math.min(1, (bloat - PACED_FROM) / (PACED_FULLY_AT - PACED_FROM));
            LockSupport.parkNanos((long) (pressure * bytes * MAX_DELAY_NANOS_PER_BYTE));
        }
    }

    public void noteWrite(long bytes) {
        writtenBytes.add(bytes);
    }

    /** What clients have written since the store was opened. */
    public long writtenBytes() {
        return writtenBytes.sum();
    }

    /** Whether writers are being slowed for their garbage. */
    public boolean isPacing() {
        return bloat() > PACED_FROM;
    }

    private double bloat() {
        Totals totals = checkpointer.totals();
        long base = Math.max(totals.liveImageBytes(), Math.min(baseBytes, totals.fileBytes()));
        if (base != baseBytes) {
            baseBytes = base;
        }
        return (double) totals.fileBytes() / Math.max(base, (long) MIN_PACED_CONTAINERS * tuning.containerBytes());
    }

    public void noteRequest() {
        lastRequestNanos = System.nanoTime();
    }

    /** Whether clients have been quiet for a few seconds. */
    public boolean isIdle() {
        return System.nanoTime() - lastRequestNanos > IDLE_NANOS;
    }
}
