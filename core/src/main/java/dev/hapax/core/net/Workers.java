package dev.hapax.core.net;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.device.Patience;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A pool of threads that serves its lanes in turn, so that a client with a deep queue gets no more than one with a
 * shallow queue. A lane may occupy only half of the threads, so that one whose calls block leaves room for the rest.
 *
 * <p>A task that waits for a bucket {@linkplain Patience.Pooled steps aside}: it still counts for its lane, and another
 * thread takes its place in the pool.
 *
 * <p>Only one thread is being woken at any time, and it wakes the next if it finds work left over. When the cores are
 * busy, the threads that are already running thus drain the queue without a wake-up for each task.
 */
final class Workers implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Workers.class);
    private static final int MAX_ASIDE_COUNT = 256;

    private final String name;
    private final int maxThreads;
    private final ReentrantLock lock = new ReentrantLock();
    private final Deque<Lane> ready = new ArrayDeque<>();
    /** A stack, because the thread that ran last has the warmest caches. */
    private final Deque<Worker> idle = new ArrayDeque<>();

    private final List<Thread> threads = new ArrayList<>();
    /** The threads that run a task and have not stepped aside. */
    private int busyCount;

    private int asideCount;
    private boolean waking;
    private boolean closed;

    Workers(String name, int maxThreads) {
        this.name = name;
        this.maxThreads = maxThreads;
    }

    /** Tasks of a lane start in order and may overlap. The caller bounds how many it submits. */
    Executor newLane() {
        return new Lane();
    }

    /** Finishes the tasks that were submitted, then stops. */
    @Override
    public void close() {
        List<Thread> started;
        lock.lock();
        try {
            closed = true;
            idle.forEach(Worker::wake);
            idle.clear();
            started = List.copyOf(threads);
        } finally {
            lock.unlock();
        }
        started.forEach(Uninterruptibles::joinUninterruptibly);
    }

    /** Chooses the worker that the caller is to wake once it has released the lock. */
    private @Nullable Worker recruit() {
        if (waking || closed || ready.isEmpty() || busyCount >= maxThreads) {
            return null;
        }
        Worker worker = idle.poll();
        if (worker == null) {
            Thread thread = new Worker();
            thread.start();
            threads.add(thread);
        }
        waking = true;
        return worker;
    }

    private static void wake(@Nullable Worker worker) {
        if (worker != null) {
            worker.wake();
        }
    }

    private final class Lane implements Executor {
        private final Deque<Runnable> tasks = new ArrayDeque<>();
        private int runningCount;
        private boolean listed;

        @Override
        public void execute(Runnable task) {
            Worker recruit;
            lock.lock();
            try {
                if (closed) {
                    throw new RejectedExecutionException(name + " has stopped");
                }
                tasks.add(task);
                listIfReady();
                recruit = recruit();
            } finally {
                lock.unlock();
            }
            wake(recruit);
        }

        private void listIfReady() {
            if (!listed && !tasks.isEmpty() && runningCount < maxThreads / 2) {
                listed = true;
                ready.add(this);
            }
        }

        private Runnable take() {
            Runnable task = tasks.remove();
            runningCount++;
            listed = false;
            listIfReady();
            return task;
        }
    }

    private final class Worker extends Thread implements Patience.Pooled {
        private volatile boolean woken;
        private boolean aside;

        Worker() {
            super(name + "-" + threads.size());
            setDaemon(true);
        }

        @Override
        public void stepAside() {
            if (aside) {
                return;
            }
            Worker recruit = null;
            lock.lock();
            try {
                if (asideCount < MAX_ASIDE_COUNT) {
                    aside = true;
                    asideCount++;
                    busyCount--;
                    recruit = recruit();
                }
            } finally {
                lock.unlock();
            }
            Workers.wake(recruit);
        }

        @Override
        public void run() {
            Lane lane = null;
            while (true) {
                Runnable task = null;
                Worker recruit = null;
                lock.lock();
                try {
                    if (lane == null) {
                        waking = false;
                    } else {
                        lane.runningCount--;
                        lane.listIfReady();
                        asideCount -= aside ? 1 : 0;
                        busyCount -= aside ? 0 : 1;
                        aside = false;
                    }
                    lane = busyCount < maxThreads ? ready.poll() : null;
                    if (lane != null) {
                        busyCount++;
                        task = lane.take();
                        recruit = recruit();
                    } else if (closed) {
                        return;
                    } else {
                        woken = false;
                        idle.push(this);
                    }
                } finally {
                    lock.unlock();
                }
                Workers.wake(recruit);
                if (task == null) {
                    rest();
                } else {
                    perform(task);
                }
            }
        }

        private void perform(Runnable task) {
            try {
                task.run();
            } catch (RuntimeException | Error e) {
                LOG.error("A task of {} failed", name, e);
            }
        }

        private void rest() {
            while (!woken) {
                LockSupport.park(this);
            }
        }

        private void wake() {
            woken = true;
            LockSupport.unpark(this);
        }
    }
}
