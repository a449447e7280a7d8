package dev.hapax.containers;

import dev.hapax.core.Internal;
import java.lang.management.ManagementFactory;
import java.util.function.BooleanSupplier;

/**
 * Compresses new containers unless that slows their writers, which it does while the cores are short and the medium is
 * not. The cores are short if compressing takes much longer than its CPU time. The medium is short if containers pile
 * up in front of it. Any thread may call.
 */
@Internal
public final class EffortChooser {
    /** Wall time over CPU time. */
    private static final double CROWDED = 1.5;

    /** Where data shrinks this much, writing it as it is would take more CPU time than compressing it. */
    private static final int CHEAP_RATIO = 6;

    /** So many go uncompressed before one is compressed, to see whether anything has changed. */
    private static final int SKIP_COUNT = 15;

    private static final int MIN_HOLD_COUNT = 32;
    private static final int MAX_HOLD_COUNT = 4096;

    /** So many in a row that the medium took uncompressed show that it is fast. */
    private static final int PROOF_COUNT = 64;

    private final BooleanSupplier maySkip;
    private final double pileCount;

    private double crowding = 1;
    private double pile;
    private int skipCount;
    private int puttingCount;
    private int skippedSincePileCount;

    /** So many more are compressed because the medium fell behind; each time that it soon does so again, more. */
    private int holdCount;

    private int nextHoldCount = MIN_HOLD_COUNT;

    /**
     * One that has seen nothing yet, and compresses.
     *
     * @param maySkip whether there is room for data that is not compressed
     * @param builderCount how many containers can wait for the medium before writers do
     */
    public EffortChooser(BooleanSupplier maySkip, int builderCount) {
        this.maySkip = maySkip;
        this.pileCount = 0.75 * (builderCount - 1);
    }

    ContainerBuilder.Image encodeFile(ContainerBuilder builder) {
        Effort effort = next();
        if (effort == Effort.NONE || !maySkip.getAsBoolean()) {
            return builder.encodeFile(effort);
        }
        long startCpuNanos = cpuNanos();
        long startNanos = System.nanoTime();
        ContainerBuilder.Image image = builder.encodeFile(effort);
        long wallNanos = System.nanoTime() - startNanos;
        compressed(image.location().rawBytes(), image.location().imageBytes(), cpuNanos() - startCpuNanos, wallNanos);
        return image;
    }

    private static long cpuNanos() {
        return ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime();
    }

    synchronized Effort next() {
        // Averaged, since a file system makes all syncs wait now and then.
        pile += (puttingCount - pile) / 8;
        if (skipCount > 0 && pile >= pileCount) {
            skipCount = 0;
            skippedSincePileCount = 0;
            holdCount = nextHoldCount;
            nextHoldCount = Math.min(MAX_HOLD_COUNT, 8 * nextHoldCount);
        }
        if (skipCount == 0 || !maySkip.getAsBoolean()) {
            holdCount = Math.max(0, holdCount - 1);
            return Effort.QUICK;
        }
        skipCount--;
        if (++skippedSincePileCount == PROOF_COUNT) {
            nextHoldCount = MIN_HOLD_COUNT;
        }
        return Effort.NONE;
    }

    synchronized void compressed(long rawBytes, long storedBytes, long cpuNanos, long wallNanos) {
        // Without a CPU clock nothing is known. One long wait is not to count for much.
        double seen = cpuNanos <= 0 ? 1 : Math.min(2 * CROWDED, (double) wallNanos / cpuNanos);
        crowding += (seen - crowding) / 4;
        skipCount = crowding > CROWDED && holdCount == 0 && rawBytes < CHEAP_RATIO * storedBytes ? SKIP_COUNT : 0;
    }

    synchronized void putBegan() {
        puttingCount++;
    }

    synchronized void putEnded() {
        puttingCount--;
    }
}
