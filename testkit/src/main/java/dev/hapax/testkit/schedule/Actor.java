package dev.hapax.testkit.schedule;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Semaphore;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * A thread that runs only in its turn. It takes real locks, but only when they are free, so it never blocks without the
 * scheduler's knowledge. Only the thread whose turn it is touches any actor's fields.
 */
@SuppressWarnings("ReferenceEquality") // Locks and monitors are told apart by identity.
final class Actor extends Thread {
    /** These call back into Hapax while they hold locks that the weaver cannot see. */
    private static final Pattern LIBRARY =
            Pattern.compile("(com\\.github\\.benmanes|org\\.mapdb|java\\.util\\.concurrent\\.Concurrent).*");

    private final Scheduler scheduler;
    private final Pace pace;
    private final Scheduler.Work work;
    private final Semaphore turn = new Semaphore(0);
    /** The monitors that it holds; while it runs, also some that it has left. */
    private final List<Object> monitors = new ArrayList<>();

    private @Nullable Object wantedMonitor;
    private @Nullable Lock wantedLock;
    private int readWriteLockCount;
    private int lastSite;
    private int pointCount;
    private boolean stalled;
    private long wakeNanos;

    Actor(Scheduler scheduler, String name, Pace pace, Scheduler.Work work) {
        super(name);
        this.scheduler = scheduler;
        this.pace = pace;
        this.work = work;
        setDaemon(true);
    }

    @Override
    public void run() {
        turn.acquireUninterruptibly();
        try {
            work.run();
            scheduler.ended(this);
        } catch (Throwable e) {
            scheduler.fail(new AssertionError(getName() + ": " + e, e));
        }
    }

    void pass(int site) {
        scheduler.passed(site);
        pointCount++;
        // The site before it tells the callers of one method apart.
        long pauseNanos = pace.pauseAt(31 * lastSite + site);
        lastSite = site;
        if (pauseNanos != Pace.GO_ON && mayBeStopped()) {
            stalled |= pauseNanos > 0;
            rest(pauseNanos);
        }
    }

    /** Not under a read-write lock either: a library's callback may need it, and then could not be made to wait. */
    private boolean mayBeStopped() {
        return readWriteLockCount == 0
                && StackWalker.getInstance()
                        .walk(frames -> frames.noneMatch(
                                frame -> LIBRARY.matcher(frame.getClassName()).matches()
                                        || frame.getMethodName().equals("<clinit>")));
    }

    void rest(long nanos) {
        wakeNanos = Scheduler.CLOCK.get() + nanos;
        endTurn();
    }

    void awaitMonitor(Object monitor) {
        if (!Thread.holdsLock(monitor)) {
            monitors.removeIf(held -> !Thread.holdsLock(held));
            wantedMonitor = monitor;
            if (isBlocked()) {
                endTurn();
            }
            wantedMonitor = null;
            monitors.add(monitor);
        }
    }

    void lock(Lock lock) {
        while (!tryLock(lock)) {
            wantedLock = lock;
            endTurn();
        }
    }

    boolean tryLock(Lock lock) {
        boolean taken = lock.tryLock();
        readWriteLockCount += taken && !(lock instanceof ReentrantLock) ? 1 : 0;
        return taken;
    }

    void unlocked(Lock lock) {
        boolean readWrite = !(lock instanceof ReentrantLock);
        readWriteLockCount -= readWrite ? 1 : 0;
        for (Actor other : scheduler.actors()) {
            // The two sides of a read-write lock are different objects. Whoever wakes too early tries again.
            if (other.wantedLock == lock || (readWrite && !(other.wantedLock instanceof ReentrantLock))) {
                other.wantedLock = null;
            }
        }
    }

    boolean isBlocked() {
        return wantedLock != null
                || (wantedMonitor != null
                        && scheduler.actors().stream()
                                .flatMap(other -> other.monitors.stream())
                                .anyMatch(held -> held == wantedMonitor));
    }

    boolean takeStalled() {
        boolean was = stalled;
        stalled = false;
        return was;
    }

    int pointCount() {
        return pointCount;
    }

    long wakeNanos() {
        return wakeNanos;
    }

    void startTurn() {
        turn.release();
    }

    private void endTurn() {
        monitors.removeIf(held -> !Thread.holdsLock(held));
        scheduler.startNextTurn();
        turn.acquireUninterruptibly();
    }
}
