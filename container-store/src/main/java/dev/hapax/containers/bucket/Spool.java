package dev.hapax.containers.bucket;

import static java.util.Objects.requireNonNull;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.containers.FolderMedium;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.device.Patience;
import dev.hapax.core.io.Disk;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.LongPredicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The files that are durable on the local disk and not yet in the bucket, and the threads that upload them. */
final class Spool implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(Spool.class);
    private static final long MIN_PAUSE_MILLIS = 100;
    private static final long MAX_PAUSE_MILLIS = 2000;
    /** Sending has no time limit, so an upload to a gateway that hangs may never end. */
    private static final Duration STALL = Duration.ofMinutes(2);

    private static final Duration CLOSE_WAIT = Duration.ofSeconds(2);

    private final FolderMedium folder;
    private final long limitBytes;
    private final Uploader uploader;
    private final UnreadableFiles unreadable;
    private final Consumer<IOException> diskFailed;
    private final ReentrantLock lock = new ReentrantLock();
    private final Condition changed = lock.newCondition();
    private final CountDownLatch closed = new CountDownLatch(1);
    private final List<Thread> threads = new CopyOnWriteArrayList<>();

    /** The sizes of the files to upload, by id; 0 if unknown. It changes under the lock, as does all below. */
    private final NavigableMap<Long, Integer> files = new ConcurrentSkipListMap<>();

    private final Set<Long> uploading = new HashSet<>();
    private final AtomicLong sizeBytes = new AtomicLong();
    private long failureCount;
    private volatile @Nullable IOException failure;
    private @Nullable String refusal;

    @FunctionalInterface
    interface Uploader {
        void upload(long fileId, byte[] content) throws IOException;
    }

    Spool(
            Disk disk,
            Path path,
            long limitBytes,
            Uploader uploader,
            UnreadableFiles.Uploader remainsUploader,
            Consumer<IOException> diskFailed)
            throws IOException {
        this.folder = new FolderMedium(disk, path);
        this.limitBytes = limitBytes;
        this.uploader = uploader;
        this.unreadable = new UnreadableFiles(disk, path, folder, remainsUploader);
        this.diskFailed = diskFailed;
        for (long id : folder.listFrom(0)) {
            try {
                add(id, Math.toIntExact(folder.sizeBytes(id)));
            } catch (IOException e) {
                // Its upload meets the same fault, and reports it.
                add(id, 0);
            }
        }
    }

    /** Until this is called, whoever waits for an upload does it. */
    void start(int threadCount) {
        for (int count = 0; count < threadCount; count++) {
            Thread thread = new Thread(this::uploadUntilClosed, "hapax-upload-" + count);
            thread.setDaemon(true);
            threads.add(thread);
            thread.start();
        }
    }

    void put(long fileId, ByteBuffer content) throws IOException {
        int size = content.remaining();
        folder.put(fileId, content);
        add(fileId, size);
    }

    private void add(long fileId, int size) {
        change(() -> sizeBytes.addAndGet(size - Objects.requireNonNullElse(files.put(fileId, size), 0)));
    }

    /** Fills {@code target}, or returns false if the file is not here. */
    boolean read(long fileId, long offset, ByteBuffer target) throws IOException {
        if (!holds(fileId)) {
            return false;
        }
        int start = target.position();
        try {
            folder.read(fileId, offset, target);
            return true;
        } catch (IOException e) {
            if (holds(fileId)) {
                throw unreadable.contains(fileId) ? unreadable.asDamage(fileId, e) : e;
            }
            target.position(start);
            return false;
        } finally {
            if (!holds(fileId)) {
                // An open file would keep its space.
                folder.forget(fileId);
            }
        }
    }

    boolean holds(long fileId) {
        // In this order, since a file is noted as unreadable before it leaves the queue.
        return files.containsKey(fileId) || unreadable.contains(fileId);
    }

    /** Deletes a file, if it is here. No upload of it is running afterwards. */
    void delete(long fileId) throws IOException {
        lock.lock();
        try {
            while (uploading.contains(fileId)) {
                changed.awaitUninterruptibly();
            }
            unlist(fileId);
        } finally {
            lock.unlock();
        }
        folder.delete(fileId);
    }

    private void unlist(long fileId) {
        change(() -> {
            unreadable.remove(fileId);
            dequeue(fileId);
        });
    }

    private void dequeue(long fileId) {
        change(() -> sizeBytes.addAndGet(-Objects.requireNonNullElse(files.remove(fileId), 0)));
    }

    /** Waits while the spool is full, for as long as the thread's {@link Patience} lasts. */
    void awaitRoom() throws IOException {
        if (isFull()) {
            awaitWhile(this::isFull, () -> refusal == null ? null : new UnavailableException(refusal, failure));
        }
    }

    /** Ends the waits for room, now and from now on. */
    void refuseWaits(String reason) {
        change(() -> refusal = reason);
    }

    /** Waits until the files before an id are in the bucket or have proved unreadable, or uploads fail or stall. */
    void awaitUploadedBefore(long fileId) throws IOException {
        // The disk's fault may have passed.
        change(() -> unreadable.forEach(this::add));
        long earlierFailures = locked(() -> failureCount);
        awaitWhile(() -> files.lowerKey(fileId) != null, () -> failureCount == earlierFailures ? null : failure);
    }

    private void awaitWhile(BooleanSupplier condition, Supplier<@Nullable IOException> reasonToGiveUp)
            throws IOException {
        while (threads.isEmpty()) {
            if (!condition.getAsBoolean()) {
                // A put may make it hold again, and no thread would upload that file for a waiter below.
                return;
            }
            Long next = locked(this::takeNext).orElse(null);
            if (next != null) {
                upload(next);
            }
        }
        lock.lock();
        try {
            long startNanos = System.nanoTime();
            long changeNanos = startNanos;
            while (condition.getAsBoolean()) {
                IOException reason = reasonToGiveUp.get();
                if (reason != null) {
                    throw new UnavailableException(String.valueOf(reason.getMessage()), reason);
                }
                if (System.nanoTime() - startNanos >= Patience.STEP.toNanos()) {
                    Patience.goOnWaiting();
                }
                if (Uninterruptibles.awaitUninterruptibly(changed, Patience.STEP)) {
                    changeNanos = System.nanoTime();
                } else if (System.nanoTime() - changeNanos >= STALL.toNanos()) {
                    changeNanos = System.nanoTime();
                    failure = new IOException("uploads have stalled; check the gateway and the network");
                    failureCount++;
                }
            }
        } finally {
            lock.unlock();
        }
    }

    private void uploadUntilClosed() {
        long pauseMillis = MIN_PAUSE_MILLIS;
        for (Optional<Long> next = locked(this::awaitNext); next.isPresent(); next = locked(this::awaitNext)) {
            try {
                upload(next.get());
                pauseMillis = MIN_PAUSE_MILLIS;
            } catch (IOException e) {
                if (Uninterruptibles.awaitUninterruptibly(closed, Duration.ofMillis(pauseMillis))) {
                    return;
                }
                pauseMillis = Math.min(2 * pauseMillis, MAX_PAUSE_MILLIS);
            }
        }
    }

    private Optional<Long> awaitNext() {
        while (closed.getCount() > 0) {
            Optional<Long> next = takeNext();
            if (next.isPresent()) {
                return next;
            }
            changed.awaitUninterruptibly();
        }
        return Optional.empty();
    }

    /** The oldest first, since that is what the next recovery point waits for. */
    private Optional<Long> takeNext() {
        for (Long id : files.keySet()) {
            if (uploading.add(id)) {
                return Optional.of(id);
            }
        }
        return Optional.empty();
    }

    private void upload(long fileId) throws IOException {
        try {
            byte[] content = readAll(fileId);
            if (content == null) {
                dequeue(fileId);
                return;
            }
            uploader.upload(fileId, content);
            unlist(fileId);
            failure = null;
            if (closed.getCount() > 0) {
                deleteUploaded(fileId);
            }
        } catch (IOException | RuntimeException e) {
            IOException cause = e instanceof IOException io ? io : new IOException("an upload failed: " + e, e);
            change(() -> {
                if (failure == null && !(cause instanceof RefusedException)) {
                    LOG.warn("new data waits in the spool: {}", cause.getMessage());
                }
                failure = cause;
                failureCount++;
            });
            throw cause;
        } finally {
            change(() -> uploading.remove(fileId));
        }
    }

    /** Returns null if the file is to stay here as unreadable. */
    private byte @Nullable [] readAll(long fileId) throws IOException {
        int size = requireNonNull(files.get(fileId));
        try {
            size = size > 0 ? size : Math.toIntExact(folder.sizeBytes(fileId));
            byte[] content = new byte[size];
            folder.read(fileId, 0, ByteBuffer.wrap(content));
            return content;
        } catch (IOException e) {
            return unreadable.rescue(fileId, size, e);
        }
    }

    private void deleteUploaded(long fileId) throws IOException {
        try {
            folder.delete(fileId);
        } catch (IOException e) {
            // A failed sync of the folder leaves the names of newer files in doubt.
            diskFailed.accept(e);
            throw e;
        }
    }

    private void change(Runnable work) {
        lock.lock();
        try {
            work.run();
            changed.signalAll();
        } finally {
            lock.unlock();
        }
    }

    private <T> T locked(Supplier<T> work) {
        lock.lock();
        try {
            return work.get();
        } finally {
            lock.unlock();
        }
    }

    private boolean isFull() {
        return sizeBytes.get() >= limitBytes;
    }

    Set<Long> listFrom(long fileId) {
        Set<Long> ids = new HashSet<>(files.keySet());
        unreadable.forEach((id, size) -> ids.add(id));
        ids.removeIf(id -> id < fileId);
        return ids;
    }

    List<String> describeUnreadable(LongPredicate which) {
        return unreadable.describe(which);
    }

    void forget(long fileId) {
        folder.forget(fileId);
    }

    String describe(long fileId) {
        return folder.describe(fileId);
    }

    BucketMedium.Backlog backlog() {
        return new BucketMedium.Backlog(files.size(), sizeBytes.get(), limitBytes, files.isEmpty() ? null : failure);
    }

    @Override
    public void close() {
        change(closed::countDown);
        threads.forEach(thread -> Uninterruptibles.joinUninterruptibly(thread, CLOSE_WAIT));
        folder.close();
    }
}
