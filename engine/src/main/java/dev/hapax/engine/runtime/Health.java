package dev.hapax.engine.runtime;

import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import java.io.IOException;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListSet;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Whether the store can still promise anything, and what damage it has met. */
public final class Health {
    private static final Logger LOG = LoggerFactory.getLogger(Health.class);
    private static final int MAX_WARNINGS = 20;

    private final AtomicReference<@Nullable String> failure = new AtomicReference<>();
    private final Set<String> damage = new ConcurrentSkipListSet<>();
    private volatile boolean stopping;

    /** Runs work that writes the store's files. If it fails, other than for lack of space, the store has failed. */
    public void guard(Io.Action work) throws IOException {
        requireWorking();
        try {
            work.run();
        } catch (IOException | RuntimeException | Error e) {
            writeFailed(e);
            throw e;
        }
    }

    /** A sync that failed may have dropped its pages, so no later one can be believed until a recovery has run. */
    public void writeFailed(Throwable cause) {
        if (cause instanceof NoSpaceException || cause instanceof UnavailableException) {
            return;
        }
        String message = "the store takes no more writes, because "
                + (cause instanceof IOException ? cause.getMessage() : cause) + "; mend the cause and restart it";
        if (failure.compareAndSet(null, message)) {
            LOG.error("{}", message, cause instanceof IOException ? null : cause);
        }
    }

    /** Ends all writes, for a reason that no restart mends. */
    public void fail(String message) {
        failure.set(message);
    }

    public void requireWorking() throws IOException {
        String message = failure.get();
        if (message != null) {
            throw new IOException(message);
        }
    }

    public boolean hasFailed() {
        return failure.get() != null;
    }

    public void damageFound(String description) {
        if (damage.size() < MAX_WARNINGS && damage.add(description)) {
            LOG.warn("{}; `hapax check` says what it affects", description);
        }
    }

    /** Hears what is still wrong from a check, which has looked at everything. */
    public void replaceDamage(List<String> problems) {
        damage.clear();
        problems.stream().limit(MAX_WARNINGS).forEach(damage::add);
    }

    public List<String> warnings() {
        return Stream.concat(Stream.ofNullable(failure.get()), damage.stream()).toList();
    }

    /** Makes long jobs end at their next safe point. */
    public void stop() {
        stopping = true;
    }

    public void requireRunning() throws RefusedException {
        if (stopping) {
            throw new RefusedException("the store is shutting down; run this again afterwards");
        }
    }

    /** The same progress, which also ends its job when the store stops. */
    public Progress stoppable(Progress progress) {
        return (stage, done, total) -> {
            requireRunning();
            progress.report(stage, done, total);
        };
    }

    boolean isStopping() {
        return stopping;
    }
}
