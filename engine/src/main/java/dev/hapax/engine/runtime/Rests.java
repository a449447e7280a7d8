package dev.hapax.engine.runtime;

import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** Keeps optional work to a tenth of its thread's time while clients are busy. One thread calls. */
public final class Rests {
    private static final long SLICE_NANOS = TimeUnit.MILLISECONDS.toNanos(5);
    private static final long MAX_REST_NANOS = TimeUnit.SECONDS.toNanos(1);
    private static final int REST_FACTOR = 9;

    private long restedNanos = System.nanoTime();

    /** Ends a piece of work. */
    public void take(boolean clientsAreBusy) {
        long workedNanos = System.nanoTime() - restedNanos;
        if (workedNanos > SLICE_NANOS) {
            if (clientsAreBusy) {
                LockSupport.parkNanos(Math.min(REST_FACTOR * workedNanos, MAX_REST_NANOS));
            }
            restedNanos = System.nanoTime();
        }
    }
}
