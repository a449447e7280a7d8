package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.engine.runtime.Io;
import java.time.Duration;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;

/** Holds one thread at a chosen point, so that a test can arrange a race. */
final class Paused {
    private final CountDownLatch reached = new CountDownLatch(1);
    private final CountDownLatch released = new CountDownLatch(1);
    private final AtomicBoolean armed = new AtomicBoolean();

    /** Work on a thread of its own. */
    record Job(Thread thread, CompletableFuture<Void> result) {
        void join() {
            result.orTimeout(1, TimeUnit.MINUTES).join();
        }

        /** Returns once it is waiting for requests in flight. */
        void awaitBlockedOnRequests() {
            await().atMost(Duration.ofMinutes(1))
                    .until(() -> Arrays.stream(thread.getStackTrace())
                            .anyMatch(frame -> frame.getMethodName().equals("parkNanos")));
        }
    }

    static Job start(Io.Action work) {
        CompletableFuture<Void> result = new CompletableFuture<>();
        Thread thread = new Thread(() -> {
            try {
                work.run();
                result.complete(null);
            } catch (Throwable e) {
                result.completeExceptionally(e);
            }
        });
        thread.setDaemon(true);
        thread.start();
        return new Job(thread, result);
    }

    /** The next thread to {@link #pass} stops there. */
    void arm() {
        armed.set(true);
    }

    void pass() {
        if (armed.compareAndSet(true, false)) {
            reached.countDown();
            Uninterruptibles.awaitUninterruptibly(released, Duration.ofMinutes(1));
        }
    }

    void awaitReached() {
        assertThat(Uninterruptibles.awaitUninterruptibly(reached, Duration.ofMinutes(1)))
                .isTrue();
    }

    void release() {
        released.countDown();
    }
}
