package dev.hapax.cli.serve;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandleProxies;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Turns SIGTERM and SIGINT into an orderly stop, with an exit status that tells how that went, and SIGHUP into a reload. */
final class Signals {
    private static final Logger LOG = LoggerFactory.getLogger(Signals.class);

    private final Semaphore arrived = new Semaphore(0);
    private final CompletableFuture<Integer> status = new CompletableFuture<>();
    private volatile boolean stopRequested;

    private Signals() {}

    /** From now on the process ends only after {@link #finished}. */
    static Signals install() {
        Signals signals = new Signals();
        Runtime.getRuntime().addShutdownHook(new Thread(signals::stop, "hapax-shutdown"));
        try {
            onHangUp(signals.arrived::release);
        } catch (ReflectiveOperationException | IllegalArgumentException e) {
            LOG.warn("This JVM does not hand over SIGHUP, so use `hapax reload`: {}", e.toString());
        }
        return signals;
    }

    /** By reflection, since the compiler's warning about {@code sun.misc} cannot be suppressed. */
    private static void onHangUp(Runnable action) throws ReflectiveOperationException {
        Class<?> signal = Class.forName("sun.misc.Signal");
        Class<?> handler = Class.forName("sun.misc.SignalHandler");
        MethodHandle run = MethodHandles.publicLookup()
                .findVirtual(Runnable.class, "run", MethodType.methodType(void.class))
                .bindTo(action);
        Object proxy = MethodHandleProxies.asInterfaceInstance(handler, MethodHandles.dropArguments(run, 0, signal));
        signal.getMethod("handle", signal, handler)
                .invoke(null, signal.getConstructor(String.class).newInstance("HUP"), proxy);
    }

    void requestStop() {
        stopRequested = true;
        arrived.release();
    }

    boolean isStopRequested() {
        return stopRequested;
    }

    /** Returns true once a reload is asked for, even before this call, or false once a stop is. */
    boolean awaitReload() {
        arrived.acquireUninterruptibly();
        arrived.drainPermits();
        return !stopRequested;
    }

    void finished(int exitStatus) {
        status.complete(exitStatus);
    }

    private void stop() {
        requestStop();
        // Left alone, the JVM would report the signal's number as a failure.
        Runtime.getRuntime().halt(status.join());
    }
}
