package dev.hapax.cli.serve;

import com.google.common.util.concurrent.Uninterruptibles;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;

/** Turns SIGTERM and SIGINT into an orderly stop, with an exit status that tells how that went. */
final class Shutdown {
    private final CountDownLatch requested = new CountDownLatch(1);
    private final CompletableFuture<Integer> status = new CompletableFuture<>();

    private Shutdown() {}

    /** From now on the process ends only after {@link #finished}. */
    static Shutdown install() {
        Shutdown shutdown = new Shutdown();
        Runtime.getRuntime().addShutdownHook(new Thread(shutdown::stop, "hapax-shutdown"));
        return shutdown;
    }

    void request() {
        requested.countDown();
    }

    boolean isRequested() {
        return requested.getCount() == 0;
    }

    void awaitRequest() {
        Uninterruptibles.awaitUninterruptibly(requested);
    }

    void finished(int exitStatus) {
        status.complete(exitStatus);
    }

    private void stop() {
        requested.countDown();
        // Left alone, the JVM would report the signal's number as a failure.
        Runtime.getRuntime().halt(status.join());
    }
}
