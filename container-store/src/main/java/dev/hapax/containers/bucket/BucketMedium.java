package dev.hapax.containers.bucket;

import com.google.common.util.concurrent.ThreadFactoryBuilder;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.core.DamageException;
import dev.hapax.core.Internal;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/** Keeps container files in a bucket. A put returns once its file is durable in the spool. */
public final class BucketMedium implements ContainerMedium {
    /** What the names of the container files in a bucket start with. */
    public static final String OBJECT_FOLDER = "containers/";

    private static final String SPOOL = "spool";
    private static final String CACHE = "cache";
    private static final Duration RETRY_PAUSE = Duration.ofMillis(250);
    private static final int MAX_RETRY_COUNT = (int) Duration.ofMinutes(5).dividedBy(RETRY_PAUSE);
    private static final int MAX_GET_COUNT = 64;

    private final WatchedObjects objects;
    private final Triage triage;
    private final Ownership ownership;
    private final Spool spool;
    private final PageCache cache;
    private final Downloads downloads;
    private final int threadCount;
    private final CountDownLatch waitsRefused = new CountDownLatch(1);
    private final Set<Long> released = ConcurrentHashMap.newKeySet();
    private volatile @Nullable ExecutorService readAhead;
    private volatile @Nullable ExecutorService getters;

    /**
     * The medium's bounds.
     *
     * @param pageBytes the unit of the cache, and the least that a read fetches
     * @param threadCount how many uploads, and how many reads ahead, may run at once
     */
    public record Bounds(long spoolBytes, int pageBytes, int cachePageCount, int threadCount) {}

    /**
     * What waits in the spool.
     *
     * @param failure why the last upload failed, if it did
     */
    public record Backlog(
            int fileCount,
            long sizeBytes,
            long limitBytes,
            @Nullable IOException failure) {}

    /** {@code diskFailed} hears of a fault of the spool's disk that no caller does. */
    public BucketMedium(
            Disk disk,
            Path folder,
            WatchedObjects objects,
            Ownership ownership,
            Bounds bounds,
            Consumer<IOException> diskFailed)
            throws IOException {
        this.objects = objects;
        this.triage = new Triage(objects);
        this.ownership = ownership;
        this.threadCount = bounds.threadCount;

        cache = new PageCache(disk, folder.resolve(CACHE), bounds.pageBytes, bounds.cachePageCount);
        spool = new Spool(
                disk, folder.resolve(SPOOL), bounds.spoolBytes, this::upload, this::uploadRemains, diskFailed);
        downloads = new Downloads(
                this::download,
                cache,
                id -> !spool.holds(id),
                work -> runOn(readAhead, work),
                work -> runOn(getters, work),
                threadCount);
    }

    /** Makes a new store's folder the local part of a bucket medium, or undoes an earlier attempt at that. */
    public static void format(Disk disk, Path folder, boolean forBucket) throws IOException {
        if (forBucket) {
            disk.ensureFolder(folder.resolve(SPOOL));
        } else {
            disk.delete(folder.resolve(SPOOL));
        }
        disk.syncFolder(folder);
    }

    public static boolean isFormatted(Disk disk, Path folder) {
        return disk.exists(folder.resolve(SPOOL));
    }

    /**
     * Starts the threads. Without them, whoever waits for an upload does it, and no call outwaits a fault. With them,
     * reads fail at once after a fault, until someone else's request to the bucket succeeds.
     */
    public void start() {
        getters = newPool(MAX_GET_COUNT, "hapax-get-%d");
        readAhead = newPool(threadCount, "hapax-read-ahead-%d");
        spool.start(threadCount);
    }

    private static ExecutorService newPool(int maxThreads, String nameFormat) {
        ThreadPoolExecutor pool = new ThreadPoolExecutor(
                maxThreads,
                maxThreads,
                1,
                TimeUnit.MINUTES,
                new LinkedBlockingQueue<>(),
                new ThreadFactoryBuilder()
                        .setDaemon(true)
                        .setNameFormat(nameFormat)
                        .build());
        pool.allowCoreThreadTimeOut(true);
        return pool;
    }

    private static void runOn(@Nullable Executor threads, Runnable work) {
        Objects.<Executor>requireNonNullElse(threads, Runnable::run).execute(work);
    }

    @Override
    public void put(long fileId, ByteBuffer content) throws IOException {
        spool.put(fileId, content);
    }

    /** Past the spool, which a restore does not have. */
    @Override
    @Internal
    public void putReplacement(long fileId, ByteBuffer content) throws IOException {
        byte[] bytes = new byte[content.remaining()];
        content.get(bytes);
        upload(fileId, bytes);
    }

    @Override
    @Internal
    public boolean isShared(long fileId) {
        return !spool.holds(fileId);
    }

    private void upload(long fileId, byte[] content) throws IOException {
        ownership.requireNotLost();
        objects.put(ContainerObjects.name(fileId), content);
        // New data is the likeliest to be read, and to be compared with.
        cache.put(fileId, 0, content);
    }

    /** The bucket may have the file from before a crash, and none of its bytes is to be replaced by a zero. */
    private void uploadRemains(long fileId, UnreadableFiles.Remains remains) throws IOException {
        ownership.requireNotLost();
        String name = ContainerObjects.name(fileId);
        byte[] stored = triage.get(name, 0, remains.sizeBytes());
        byte[] content = remains.over(stored == null ? new byte[0] : stored);
        if (!Arrays.equals(content, stored)) {
            objects.put(name, content);
        }
    }

    @Override
    public void read(long fileId, long offset, ByteBuffer target) throws IOException {
        if (!readSpooled(fileId, offset, target) && !downloads.read(fileId, offset, target)) {
            throw missing(fileId);
        }
    }

    @Override
    public void readDirectory(long fileId, long offset, ByteBuffer target) throws IOException {
        if (!readSpooled(fileId, offset, target) && !downloads.readExactly(fileId, offset, target)) {
            throw missing(fileId);
        }
    }

    @Override
    @Internal
    public void readStored(long fileId, ByteBuffer target) throws IOException {
        spool.forget(fileId);
        if (!spool.read(fileId, 0, target)) {
            triage.forget(ContainerObjects.name(fileId));
            byte[] content = download(fileId, 0, target.remaining());
            if (content == null || content.length < target.remaining()) {
                throw missing(fileId);
            }
            target.put(content);
        }
    }

    private boolean readSpooled(long fileId, long offset, ByteBuffer target) throws IOException {
        int start = target.position();
        try {
            return spool.read(fileId, offset, target);
        } catch (DamageException e) {
            // Past the cache, which must not keep the zeroes of a file that may yet be uploaded whole.
            if (!downloads.readExactly(fileId, offset, target.position(start))) {
                throw e;
            }
            return true;
        }
    }

    private byte @Nullable [] download(long fileId, long offset, int maxBytes) throws IOException {
        UnavailableException fault = objects.readFault();
        if (fault != null && readAhead != null) {
            // A write that compares bytes must not wait out a time limit for each chunk.
            throw new UnavailableException(String.valueOf(fault.getMessage()), fault);
        }
        return triage.get(ContainerObjects.name(fileId), offset, maxBytes);
    }

    private DamageException missing(long fileId) throws IOException {
        // It is no damage if a new owner has collected it.
        ownership.confirm();
        return new DamageException(describe(fileId), "it is missing, or ends too early");
    }

    @Override
    public void awaitRoom() throws IOException {
        spool.awaitRoom();
    }

    @Override
    public boolean awaitRetry(int retryCount) {
        return readAhead != null
                && retryCount < MAX_RETRY_COUNT
                && !Uninterruptibles.awaitUninterruptibly(waitsRefused, RETRY_PAUSE);
    }

    /** Makes the requests that wait for the bucket fail, now and from now on. Uploads go on. */
    public void refuseWaits(String reason) {
        waitsRefused.countDown();
        spool.refuseWaits(reason);
    }

    /**
     * Returns once the files before an id are in the bucket, as far as they can be read, and throws as soon as an upload
     * fails.
     */
    public void awaitUploadedBefore(long fileId) throws IOException {
        spool.awaitUploadedBefore(fileId);
    }

    /** Lets these files be deleted, since no recovery point needs them. */
    public void release(Set<Long> fileIds) {
        released.addAll(fileIds);
    }

    /** Takes back the release of all files but these, since a new recovery point may need any other. */
    public void retainAllBut(Set<Long> fileIds) {
        released.retainAll(fileIds);
    }

    @Override
    public boolean isDeletable(long fileId) {
        return released.contains(fileId);
    }

    @Override
    public void delete(long fileId) throws IOException {
        spool.delete(fileId);
        cache.forget(fileId);
        triage.delete(ContainerObjects.name(fileId));
        released.remove(fileId);
    }

    /** Deletes the files in a range of ids that an earlier writer uploaded, and that no restore will ever use. */
    public void deleteAbandoned(long fromId, long toId) throws IOException {
        for (long id : ContainerObjects.list(objects, fromId, toId)) {
            triage.delete(ContainerObjects.name(id));
        }
    }

    @Override
    public List<Long> listFrom(long fileId) throws IOException {
        // The spool first, since files move from there to the bucket.
        Set<Long> ids = new TreeSet<>(spool.listFrom(fileId));
        ids.addAll(ContainerObjects.list(objects, fileId, ownership.endFileId()));
        return List.copyOf(ids);
    }

    @Override
    public void forget(long fileId) {
        spool.forget(fileId);
        triage.forget(ContainerObjects.name(fileId));
        cache.forget(fileId);
    }

    @Override
    public String describe(long fileId) {
        return spool.holds(fileId) ? spool.describe(fileId) : objects.describe(ContainerObjects.name(fileId));
    }

    public Backlog backlog() {
        return spool.backlog();
    }

    /** A line for each file in use that stays in the spool because it cannot be read. */
    @Internal
    public List<String> unreadableSpoolFiles() {
        return spool.describeUnreadable(id -> !isDeletable(id));
    }

    /** Shows the id of each container file in a bucket, whoever wrote it. */
    @Internal
    public static void forEachFile(ObjectStore objects, LongConsumer visitor) throws IOException {
        ContainerObjects.forEach(objects, visitor);
    }

    /** The name of a container file's object. */
    @Internal
    public static String objectName(long fileId) {
        return ContainerObjects.name(fileId);
    }

    public long cacheBytes() {
        return cache.sizeBytes();
    }

    /** Leaves what is not uploaded in the spool. */
    @Override
    public void close() throws IOException {
        spool.close();
        stop(readAhead);
        stop(getters);
        cache.close();
    }

    private static void stop(@Nullable ExecutorService threads) {
        if (threads != null) {
            threads.shutdown();
            Uninterruptibles.awaitTerminationUninterruptibly(threads);
        }
    }
}
