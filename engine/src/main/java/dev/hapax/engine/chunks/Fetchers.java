package dev.hapax.engine.chunks;

import com.google.common.base.Throwables;
import com.google.common.util.concurrent.ThreadFactoryBuilder;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.device.Patience;
import dev.hapax.engine.runtime.Io;
import java.io.IOException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.Semaphore;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/** Threads that wait for a slow medium beside the caller's own. Nothing queues: if all are busy, it does without. */
final class Fetchers implements AutoCloseable {
    private static final int THREAD_COUNT = 32;
    private static final int MAX_PER_REQUEST = 15;

    private final ExecutorService threads = new ThreadPoolExecutor(
            0,
            THREAD_COUNT,
            10,
            TimeUnit.SECONDS,
            new SynchronousQueue<>(),
            new ThreadFactoryBuilder()
                    .setDaemon(true)
                    .setNameFormat("hapax-fetch-%d")
                    .build());

    /** Runs work on this thread and on up to so many others. It returns, or throws, only when all have ended. */
    void share(int otherCount, Io.Action work) throws IOException {
        AtomicReference<@Nullable Throwable> failure = new AtomicReference<>();
        Semaphore ended = new Semaphore(0);
        Patience patience = Patience.current();
        Runnable task = () -> {
            try {
                patience.run(work::run);
            } catch (IOException | RuntimeException | Error e) {
                failure.compareAndSet(null, e);
            } finally {
                ended.release();
            }
        };
        int startedCount = 0;
        try {
            while (startedCount < Math.min(otherCount, MAX_PER_REQUEST) && tryStart(task)) {
                startedCount++;
            }
            work.run();
        } finally {
            ended.acquireUninterruptibly(startedCount);
        }
        Throwable thrown = failure.get();
        if (thrown != null) {
            Throwables.throwIfUnchecked(thrown);
            throw (IOException) thrown;
        }
    }

    private boolean tryStart(Runnable task) {
        try {
            threads.execute(task);
            return true;
        } catch (RejectedExecutionException e) {
            return false;
        }
    }

    @Override
    public void close() {
        threads.shutdown();
        Uninterruptibles.awaitTerminationUninterruptibly(threads);
    }
}
