package dev.hapax.engine.runtime;

import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.engine.api.StoreStats;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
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
    private final Deque<String> corrections = new ArrayDeque<>();
    private final boolean readOnly;
    private long correctionCount;
    private volatile boolean failedOfDamage;
    private volatile boolean stopping;

    public Health(boolean readOnly) {
        this.readOnly = readOnly;
    }

    public boolean isReadOnly() {
        return readOnly;
    }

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
            failedOfDamage = cause instanceof DamageException;
            LOG.error("{}", message, cause instanceof IOException ? null : cause);
        }
    }

    /** Ends all writes, for a reason that no restart mends. */
    public void fail(String message) {
        failure.set(message);
    }

    /** Throws unless the store takes changes. */
    public void requireWorking() throws IOException {
        if (readOnly) {
            throw new RefusedException("the store is open for reading only");
        }
        requireNotFailed();
    }

    public void requireNotFailed() throws IOException {
        String message = failure.get();
        if (message != null) {
            throw new IOException(message);
        }
    }

    public boolean hasFailed() {
        return failure.get() != null;
    }

    /** Whether it was a file that could not be read, and not one that could not be written. */
    public boolean hasFailedOfDamage() {
        return failedOfDamage;
    }

    public void damageFound(String description) {
        if (damage.size() < MAX_WARNINGS && damage.add(description)) {
            LOG.warn("{}; `hapax check` says what it affects", description);
        }
    }

    /** Hears of damage that parity or a second copy made up for. */
    public synchronized void corrected(String description) {
        if (!corrections.contains(description)) {
            LOG.warn("{}; corrected, with no loss", description);
            corrections.addLast(description);
            correctionCount++;
            if (corrections.size() > MAX_WARNINGS) {
                corrections.removeFirst();
            }
        }
    }

    public synchronized StoreStats.Corrections corrections() {
        return new StoreStats.Corrections(correctionCount, List.copyOf(corrections));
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

    public boolean isStopping() {
        return stopping;
    }
}
