package dev.hapax.engine.runtime;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Throwables;
import com.google.common.util.concurrent.ThreadFactoryBuilder;
import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;

/**
 * Runs tasks on all cores. Each returns a sequel, and those run on the caller's thread in the order of their tasks, so
 * that what they report does not depend on the threads. A store without threads runs the tasks there too.
 */
public final class Crew implements AutoCloseable {
    private static final int TASKS_PER_THREAD = 4;

    private final @Nullable ExecutorService threads;
    private final int threadCount;
    private final int maxTaskCount;
    private final Deque<Future<Io.Action>> tasks = new ArrayDeque<>();

    public Crew(Tuning tuning) {
        // A task may hold a container file.
        this.threadCount = (int) Math.min(
                Runtime.getRuntime().availableProcessors(),
                Math.max(2, 2 * tuning.cacheBytes() / tuning.containerBytes()));
        this.maxTaskCount = tuning.background() ? TASKS_PER_THREAD * threadCount : 1;
        this.threads = tuning.background()
                ? Executors.newFixedThreadPool(
                        threadCount,
                        new ThreadFactoryBuilder()
                                .setDaemon(true)
                                .setNameFormat("hapax-crew-%d")
                                .build())
                : null;
    }

    public int threadCount() {
        return threadCount;
    }

    /** How many tasks keep it busy. */
    public int capacity() {
        return maxTaskCount;
    }

    /** It may run the sequels of earlier tasks, and throw what those or their tasks threw. */
    public void submit(Io.Source<Io.Action> task) throws IOException {
        if (threads == null) {
            task.get().run();
            return;
        }
        finishAllBut(maxTaskCount - 1);
        tasks.add(threads.submit(task::get));
    }

    /** Returns once all tasks and their sequels have run. */
    public void finish() throws IOException {
        finishAllBut(0);
    }

    private void finishAllBut(int count) throws IOException {
        while (tasks.size() > count) {
            try {
                requireNonNull(Uninterruptibles.getUninterruptibly(tasks.remove()))
                        .run();
            } catch (ExecutionException e) {
                if (e.getCause() instanceof IOException cause) {
                    throw cause;
                }
                Throwables.throwIfUnchecked(e.getCause() == null ? e : e.getCause());
                throw new IllegalStateException(e);
            }
        }
    }

    /** Drops the tasks that have not begun, and waits for the rest. An interrupt would close the store's files. */
    @Override
    public void close() {
        tasks.forEach(task -> task.cancel(false));
        if (threads != null) {
            threads.shutdown();
            Uninterruptibles.awaitTerminationUninterruptibly(threads);
        }
    }
}
