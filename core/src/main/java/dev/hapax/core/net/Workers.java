package dev.hapax.core.net;

import com.google.common.util.concurrent.Uninterruptibles;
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
 * <p>Only one thread is being woken at any time, and it wakes the next if it finds work left over. When the cores are
 * busy, the threads that are already running thus drain the queue without a wake-up for each task.
 */
final class Workers implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Workers.class);

    private final String name;
    private final int maxThreads;
    private final ReentrantLock lock = new ReentrantLock();
    private final Deque<Lane> ready = new ArrayDeque<>();
    /** A stack, because the thread that ran last has the warmest caches. */
    private final Deque<Worker> idle = new ArrayDeque<>();

    private final List<Thread> threads = new ArrayList<>();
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
        if (waking || closed || ready.isEmpty()) {
            return null;
        }
        Worker worker = idle.poll();
        waking = worker != null;
        if (worker == null && threads.size() < maxThreads) {
            Thread thread = new Worker().thread;
            thread.start();
            threads.add(thread);
            waking = true;
        }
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

    private final class Worker {
        private final Thread thread = new Thread(this::work, name + "-" + threads.size());
        private volatile boolean woken;

        Worker() {
            thread.setDaemon(true);
        }

        private void work() {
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
                    }
                    lane = ready.poll();
                    if (lane != null) {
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
                    sleep();
                } else {
                    run(task);
                }
            }
        }

        private void run(Runnable task) {
            try {
                task.run();
            } catch (RuntimeException | Error e) {
                LOG.error("A task of {} failed", name, e);
            }
        }

        private void sleep() {
            while (!woken) {
                LockSupport.park(this);
            }
        }

        private void wake() {
            woken = true;
            LockSupport.unpark(thread);
        }
    }
}
