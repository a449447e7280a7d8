package dev.hapax.testkit.schedule;

import java.util.concurrent.locks.Lock;

/** What woven code calls. A thread that no {@link Scheduler} started passes straight through. */
public final class Hooks {
    /** So that a thread which polls through a long stall does not use up the real time. */
    private static final long MIN_PARK_NANOS = 5_000_000;

    private Hooks() {}

    /** The next instruction touches something shared. {@code site} stands for its place in the code. */
    public static void point(int site) {
        if (Thread.currentThread() instanceof Actor actor) {
            actor.pass(site);
        }
    }

    public static void beforeMonitor(Object monitor, int site) {
        if (Thread.currentThread() instanceof Actor actor) {
            actor.pass(site);
            actor.awaitMonitor(monitor);
        }
    }

    public static void lock(Lock lock) {
        if (Thread.currentThread() instanceof Actor actor) {
            actor.lock(lock);
        } else {
            lock.lock();
        }
    }

    public static boolean tryLock(Lock lock) {
        return Thread.currentThread() instanceof Actor actor ? actor.tryLock(lock) : lock.tryLock();
    }

    public static void unlock(Lock lock) {
        lock.unlock();
        if (Thread.currentThread() instanceof Actor actor) {
            actor.unlocked(lock);
        }
    }

    public static long nanoTime() {
        return Scheduler.CLOCK.get();
    }

    public static void parkNanos(long nanos) {
        if (Thread.currentThread() instanceof Actor actor) {
            actor.rest(Math.max(nanos, MIN_PARK_NANOS));
        } else {
            Scheduler.CLOCK.addAndGet(nanos);
        }
    }
}
