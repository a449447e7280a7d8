package dev.hapax.iscsi.scsi;

import dev.hapax.core.device.BlockDevice;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;

/** What the sessions on one disk share. Commands run under its shared lock, and what fences them under the other. */
final class LogicalUnit {
    private static final long WARNING_INTERVAL_NANOS = TimeUnit.SECONDS.toNanos(10);

    private final ReadWriteLock fence = new ReentrantReadWriteLock();
    private final List<Nexus> nexuses = new CopyOnWriteArrayList<>();
    private final AtomicReference<@Nullable Nexus> reserver = new AtomicReference<>();
    private final AtomicLong warnedNanos = new AtomicLong(System.nanoTime() - WARNING_INTERVAL_NANOS);
    private volatile SavedState saved;

    interface Work {
        void run() throws ScsiException, IOException;
    }

    LogicalUnit(SavedState saved) {
        this.saved = saved;
    }

    /** The work must take no other unit's lock. */
    void shared(Work work) throws ScsiException, IOException {
        under(fence.readLock(), work);
    }

    void exclusively(Work work) throws ScsiException, IOException {
        under(fence.writeLock(), work);
    }

    private static void under(Lock lock, Work work) throws ScsiException, IOException {
        lock.lock();
        try {
            work.run();
        } finally {
            lock.unlock();
        }
    }

    /** Aborts every session's commands. A reset also ends a RESERVE, but no persistent reservation. */
    void abortAll(boolean reset) {
        fence.writeLock().lock();
        try {
            nexuses.forEach(Nexus::abortCommands);
            if (reset) {
                reserver.set(null);
                nexuses.forEach(nexus -> nexus.raise(Sense.DEVICE_RESET));
            }
        } finally {
            fence.writeLock().unlock();
        }
    }

    Reservations reservations() {
        return saved.reservations();
    }

    SavedState saved() {
        return saved;
    }

    /** Call under the exclusive lock. The state holds only once it is durable. */
    void save(BlockDevice device, SavedState next) throws IOException {
        device.saveReservations(next.encode());
        saved = next;
    }

    /** The session that holds a RESERVE. */
    @Nullable
    Nexus reserver() {
        return reserver.get();
    }

    boolean tryReserve(Nexus nexus) {
        return reserver.compareAndSet(null, nexus) || nexus.equals(reserver.get());
    }

    void release(Nexus nexus) {
        reserver.compareAndSet(nexus, null);
    }

    List<Nexus> nexuses() {
        return nexuses;
    }

    void add(Nexus nexus) {
        nexuses.add(nexus);
    }

    boolean removeAndIsUnused(Nexus nexus) {
        release(nexus);
        nexuses.remove(nexus);
        return nexuses.isEmpty();
    }

    /** Keeps a failing disk from flooding the log. */
    boolean mayWarn() {
        long last = warnedNanos.get();
        long now = System.nanoTime();
        return now - last >= WARNING_INTERVAL_NANOS && warnedNanos.compareAndSet(last, now);
    }
}
