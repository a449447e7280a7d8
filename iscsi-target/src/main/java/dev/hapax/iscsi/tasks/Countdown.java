package dev.hapax.iscsi.tasks;

import java.util.concurrent.atomic.AtomicInteger;

/** Joins several callbacks into one. */
final class Countdown {
    private Countdown() {}

    /** Runs {@code action} when the result has been run so many times. */
    static Runnable of(int count, Runnable action) {
        AtomicInteger left = new AtomicInteger(count);
        return () -> {
            if (left.decrementAndGet() == 0) {
                action.run();
            }
        };
    }
}
