package dev.hapax.containers;

import dev.hapax.core.Internal;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.nio.ByteBuffer;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Compresses new containers unless that slows their writers, which it does while the cores are short and the medium is
 * not. The cores are short if compressing takes much longer than its CPU time. The medium is short if it keeps
 * uncompressed containers waiting. Any thread may call.
 */
@Internal
public final class EffortChooser {
    /** Wall time over CPU time. */
    private static final double CROWDED = 1.5;

    /** Of waiting for the medium: 200 MB/s. Any medium that is the limit gets there, since containers then queue. */
    private static final double SLOW_NANOS_PER_BYTE = 5;

    /**
     * A put is the cores' doing up to this multiple of its own time on a core and in the queue for one, since the kernel's
     * threads that finish a sync queue too. Where the medium is the limit, the cores fall idle and nothing queues.
     */
    private static final int CORE_SHARE = 3;

    /** Where data shrinks this much, writing it as it is would take more CPU time than compressing it. */
    private static final int CHEAP_RATIO = 6;

    /** So many go uncompressed before one is compressed, to see whether anything has changed. */
    private static final int SKIP_COUNT = 15;

    /** The time of a smaller file is mostly that of its syncs. */
    private static final int MIN_TIMED_BYTES = 1 << 20;

    /** Long, since a slow medium stays slow, and compressing for a fast one costs far less than the reverse. */
    private static final int MIN_HOLD_COUNT = 512;

    private static final int MAX_HOLD_COUNT = 4096;

    /** So many in a row that the medium took uncompressed show that it is fast. */
    private static final int PROOF_COUNT = 64;

    private final BooleanSupplier maySkip;

    /** Got at the start, since that loads native code, which can fail. */
    private final ThreadMXBean threads = ManagementFactory.getThreadMXBean();

    private double crowding = 1;
    private double waitNanosPerByte;
    private int skipCount;

    /** One stall holds up all puts that are under way, so only one that began after this can confirm it. */
    private @Nullable ThreadTimes slowSince;

    private int skippedSinceHoldCount;

    /** So many more are compressed because the medium fell behind; each time that it soon does so again, more. */
    private int holdCount;

    private int nextHoldCount = MIN_HOLD_COUNT;

    /**
     * One that has seen nothing yet, and compresses.
     *
     * @param maySkip whether there is room for data that is not compressed
     */
    public EffortChooser(BooleanSupplier maySkip) {
        this.maySkip = maySkip;
    }

    /** Takes a container's file. */
    @FunctionalInterface
    interface Put {
        void accept(ByteBuffer file) throws IOException;
    }

    /** Encodes a container and hands it on, and learns from how long each takes. */
    Location write(ContainerBuilder builder, Put put) throws IOException {
        Effort effort = next();
        if (effort == Effort.QUICK && !maySkip.getAsBoolean()) {
            // There is no choice to learn for.
            ContainerBuilder.Image image = builder.encodeFile(effort);
            put.accept(image.bytes());
            return image.location();
        }
        ThreadTimes start = ThreadTimes.now(threads);
        ContainerBuilder.Image image = builder.encodeFile(effort);
        ThreadTimes encoded = ThreadTimes.now(threads);
        Location location = image.location();
        if (effort == Effort.QUICK) {
            compressed(location.rawBytes(), location.imageBytes(), encoded.since(start));
        }
        put.accept(image.bytes());
        if (effort == Effort.NONE) {
            putUncompressed(location.imageBytes(), encoded, ThreadTimes.now(threads));
        }
        return location;
    }

    synchronized Effort next() {
        if (skipCount == 0 || !maySkip.getAsBoolean()) {
            holdCount = Math.max(0, holdCount - 1);
            return Effort.QUICK;
        }
        skipCount--;
        if (++skippedSinceHoldCount == PROOF_COUNT) {
            nextHoldCount = MIN_HOLD_COUNT;
        }
        return Effort.NONE;
    }

    synchronized void compressed(long rawBytes, long storedBytes, ThreadTimes took) {
        // Without a CPU clock nothing is known. One long wait is not to count for much.
        double seen = took.cpuNanos() <= 0 ? 1 : Math.min(2 * CROWDED, (double) took.wallNanos() / took.cpuNanos());
        crowding += (seen - crowding) / 4;
        skipCount = crowding > CROWDED && holdCount == 0 && rawBytes < CHEAP_RATIO * storedBytes ? SKIP_COUNT : 0;
    }

    synchronized void putUncompressed(long bytes, ThreadTimes start, ThreadTimes end) {
        if (holdCount > 0 || bytes < MIN_TIMED_BYTES) {
            return;
        }
        ThreadTimes took = end.since(start);
        double waitNanos = Math.max(0, took.wallNanos() - CORE_SHARE * (took.cpuNanos() + took.queuedNanos()));
        double seen = Math.min(3 * SLOW_NANOS_PER_BYTE, waitNanos / bytes);
        waitNanosPerByte += (seen - waitNanosPerByte) / 4;
        if (waitNanosPerByte <= SLOW_NANOS_PER_BYTE) {
            slowSince = null;
        } else if (slowSince == null) {
            slowSince = end;
        } else if (seen > SLOW_NANOS_PER_BYTE && start.since(slowSince).wallNanos() > 0) {
            hold();
        }
    }

    private void hold() {
        skipCount = 0;
        skippedSinceHoldCount = 0;
        holdCount = nextHoldCount;
        nextHoldCount = Math.min(MAX_HOLD_COUNT, 8 * nextHoldCount);
        waitNanosPerByte = 0.5 * SLOW_NANOS_PER_BYTE;
        slowSince = null;
    }
}
