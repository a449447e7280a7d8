package dev.hapax.iscsi;

import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;

/** Counts out the unit of every timeout. */
@FunctionalInterface
interface Ticker {
    /** Runs {@code tick} on {@code loop} again and again, until the result is cancelled. */
    Future<?> start(ScheduledExecutorService loop, Runnable tick);

    static Ticker every(Duration interval) {
        long nanos = interval.toNanos();
        return (loop, tick) -> loop.scheduleWithFixedDelay(tick, nanos, nanos, TimeUnit.NANOSECONDS);
    }
}
