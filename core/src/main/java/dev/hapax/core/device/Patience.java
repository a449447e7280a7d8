package dev.hapax.core.device;

import dev.hapax.core.Internal;
import dev.hapax.core.UnavailableException;
import java.io.IOException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * How long a thread's calls to a device may wait for a bucket. A call that runs out of it throws an {@link
 * UnavailableException} on the caller's own thread, so nothing of it can land later. It cuts short no other wait.
 */
@Internal
public final class Patience {
    /** The longest that a wait lasts between two calls of {@link #goOnWaiting}, if it is to end on time. */
    public static final Duration STEP = Duration.ofMillis(100);

    private static final Patience ENDLESS = new Patience(0, null);
    private static final ThreadLocal<Patience> CURRENT = ThreadLocal.withInitial(() -> ENDLESS);

    private final long deadlineNanos;
    private final @Nullable Patience outer;
    private volatile boolean ended;

    /** A thread of a pool that can do without it for a while. */
    public interface Pooled {
        /** The thread's task has begun a long wait. It may say so more than once. */
        void stepAside();
    }

    /** Calls to a device. */
    @FunctionalInterface
    public interface Work<E extends Exception> {
        void run() throws E;
    }

    private Patience(long deadlineNanos, @Nullable Patience outer) {
        this.deadlineNanos = deadlineNanos;
        this.outer = outer;
    }

    /** Lasts so long from now, and no longer than this thread's own. */
    public static Patience of(Duration limit) {
        return new Patience(System.nanoTime() + limit.toNanos(), current());
    }

    /** This thread's. Outside {@link #run} it never ends. */
    public static Patience current() {
        return CURRENT.get();
    }

    /** Makes this the thread's patience for some work. Several threads may share one. */
    public <E extends Exception> void run(Work<E> work) throws E {
        Patience before = current();
        CURRENT.set(this);
        try {
            work.run();
        } finally {
            CURRENT.set(before);
        }
    }

    /** Ends one that {@link #of} made. Any thread may call. */
    public void end() {
        ended = true;
    }

    public boolean isOver() {
        return outer != null && (ended || System.nanoTime() - deadlineNanos >= 0 || outer.isOver());
    }

    /** For a wait that has lasted: throws if the thread's patience is over, and otherwise lets its pool replace it. */
    public static void goOnWaiting() throws IOException {
        Patience patience = current();
        if (patience.isOver()) {
            patience.end();
            throw gaveUp();
        }
        if (Thread.currentThread() instanceof Pooled thread) {
            thread.stepAside();
        }
    }

    /**
     * Before a wait. The first step of one is granted even after the deadline, so that a request which is merely late
     * still gets what the bucket has ready; but not once a wait has been given up, or the patience ended.
     */
    public static void beginWaiting() throws IOException {
        if (current().ended) {
            throw gaveUp();
        }
    }

    private static UnavailableException gaveUp() {
        return new UnavailableException("the bucket has not answered in time", null);
    }
}
