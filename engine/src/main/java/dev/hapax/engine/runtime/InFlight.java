package dev.hapax.engine.runtime;

import java.io.IOException;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.locks.LockSupport;

/** Lets a background job wait for the requests that may have seen what it has just changed, without stopping others. */
public final class InFlight {
    private static final long POLL_NANOS = 100_000;

    private final AtomicLongArray counts = new AtomicLongArray(2);
    private volatile int side;

    /** Runs a request. It may hold addresses, locations and layers until it returns. */
    public <T> T get(Io.Source<T> request) throws IOException {
        int entered = side;
        counts.incrementAndGet(entered);
        while (side != entered) {
            counts.decrementAndGet(entered);
            entered = side;
            counts.incrementAndGet(entered);
        }
        try {
            return request.get();
        } finally {
            counts.decrementAndGet(entered);
        }
    }

    public void run(Io.Action request) throws IOException {
        get(() -> {
            request.run();
            return true;
        });
    }

    /** Returns once every request that had begun has ended. */
    public synchronized void awaitEarlier() {
        int earlier = side;
        side = 1 - earlier;
        while (counts.get(earlier) != 0) {
            LockSupport.parkNanos(POLL_NANOS);
        }
    }
}
