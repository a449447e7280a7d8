package dev.hapax.containers.bucket;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Throwables;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.containers.bucket.PageCache.PageId;
import dev.hapax.core.device.Patience;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executor;
import java.util.concurrent.FutureTask;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeoutException;
import java.util.function.LongPredicate;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Reads container files from a bucket, through the cache. A miss costs one ranged get of the pages asked for. One that
 * follows pages just read fetches the rest of the file too, and such a reader has the next files fetched ahead of it.
 *
 * <p>A get cannot be interrupted, so it runs on another thread, and the reader waits for as long as its {@link Patience}
 * lasts. One that has been given up still fills the cache.
 */
final class Downloads {
    private static final Logger LOG = LoggerFactory.getLogger(Downloads.class);
    private static final int MAX_AHEAD_PAGES = 72;
    private static final int SEQUENTIAL_PAGES = 2;
    private static final int FILES_AHEAD = 2;
    private static final int RECENT_PAGES = 256;

    private final Source source;
    private final PageCache cache;
    private final LongPredicate isInBucket;
    private final Executor background;
    private final Executor getters;
    private final int aheadPages;
    /** Each stands for the memory of one long fetch. */
    private final Semaphore longFetches;

    private final Map<PageId, CountDownLatch> fetching = new HashMap<>();
    /** The pages last read. Page -1 of a file stands for having fetched the files after it. */
    private final Set<PageId> recent = new LinkedHashSet<>();

    @FunctionalInterface
    interface Source {
        /** Bytes of a file, fewer only if it ends; null if it is missing. */
        byte @Nullable [] get(long fileId, long offset, int maxBytes) throws IOException;
    }

    /** Pages that one thread has undertaken to fetch. */
    private record Fetch(long fileId, int firstPage, int pageCount, CountDownLatch done) {}

    Downloads(
            Source source,
            PageCache cache,
            LongPredicate isInBucket,
            Executor background,
            Executor getters,
            int longFetchCount) {
        this.source = source;
        this.cache = cache;
        this.isInBucket = isInBucket;
        this.background = background;
        this.getters = getters;
        this.aheadPages = Math.min(MAX_AHEAD_PAGES, cache.slotCount() / (FILES_AHEAD + 2));
        this.longFetches = new Semaphore(longFetchCount);
    }

    /** Fills {@code target}, or returns false if the file is missing or ends too early. */
    boolean read(long fileId, long offset, ByteBuffer target) throws IOException {
        boolean sequential = noteRead(pageAt(fileId, offset), pageAt(fileId, offset + target.remaining() - 1));
        if (sequential && note(new PageId(fileId, -1))) {
            fetchAheadOf(fileId);
        }
        long origin = offset - target.position();
        while (!copyCached(fileId, origin, target)) {
            PageId missing = pageAt(fileId, origin + target.position());
            int neededPages = pageAt(fileId, origin + target.limit() - 1).number() - missing.number() + 1;
            Patience.beginWaiting();
            int permitCount = sequential && longFetches.tryAcquire() ? 1 : 0;
            Fetch fetch = undertake(missing, permitCount > 0 ? Math.max(neededPages, aheadPages) : neededPages);
            if (fetch == null) {
                longFetches.release(permitCount);
                awaitFetchOf(missing);
                continue;
            }
            // From the answer itself, since the cache may be unable to keep it.
            byte[] content = awaitGet(() -> run(fetch, permitCount));
            if (content == null || !copy(ByteBuffer.wrap(content), missing, origin, target)) {
                return false;
            }
        }
        return true;
    }

    /** Like {@link #read}, but fetches no byte more than is asked for. */
    boolean readExactly(long fileId, long offset, ByteBuffer target) throws IOException {
        long origin = offset - target.position();
        if (!copyCached(fileId, origin, target)) {
            Patience.beginWaiting();
            long from = origin + target.position();
            int lengthBytes = target.remaining();
            byte[] content = awaitGet(() -> source.get(fileId, from, lengthBytes));
            target.put(content == null ? new byte[0] : content);
        }
        return !target.hasRemaining();
    }

    /** Copies until a page is missing, and says if it got to the end. The target's byte 0 is the file's {@code origin}. */
    private boolean copyCached(long fileId, long origin, ByteBuffer target) {
        while (target.hasRemaining()) {
            PageId id = pageAt(fileId, origin + target.position());
            ByteBuffer page = cache.get(id);
            if (page == null || !copy(page, id, origin, target)) {
                return false;
            }
        }
        return true;
    }

    /** Copies what some pages have of the bytes that the target needs next, and says if they had any. */
    private boolean copy(ByteBuffer pages, PageId first, long origin, ByteBuffer target) {
        int start = (int) (origin + target.position() - (long) first.number() * cache.pageBytes());
        if (start >= pages.limit()) {
            return false;
        }
        target.put(pages.slice(start, Math.min(pages.limit() - start, target.remaining())));
        return true;
    }

    private PageId pageAt(long fileId, long offset) {
        return new PageId(fileId, (int) (offset / cache.pageBytes()));
    }

    /** Notes the pages of a read, and says whether it goes on from others. */
    private synchronized boolean noteRead(PageId first, PageId last) {
        IntStream.rangeClosed(first.number(), last.number())
                .forEach(number -> note(new PageId(first.fileId(), number)));
        return aheadPages > 1
                && first.number() >= SEQUENTIAL_PAGES
                && IntStream.rangeClosed(1, SEQUENTIAL_PAGES)
                        .allMatch(back -> recent.contains(new PageId(first.fileId(), first.number() - back)));
    }

    private synchronized boolean note(PageId id) {
        boolean added = recent.add(id);
        if (recent.size() > RECENT_PAGES) {
            recent.remove(recent.iterator().next());
        }
        return added;
    }

    /** Returns null if the first page is being fetched already. It stops short of any other that is, or is cached. */
    private synchronized @Nullable Fetch undertake(PageId first, int maxPageCount) {
        CountDownLatch done = new CountDownLatch(1);
        int count = 0;
        for (; count < maxPageCount; count++) {
            PageId id = new PageId(first.fileId(), first.number() + count);
            if ((count > 0 && cache.contains(id)) || fetching.putIfAbsent(id, done) != null) {
                break;
            }
        }
        return count == 0 ? null : new Fetch(first.fileId(), first.number(), count, done);
    }

    private void awaitFetchOf(PageId id) throws IOException {
        CountDownLatch done;
        synchronized (this) {
            done = fetching.get(id);
        }
        while (done != null && !Uninterruptibles.awaitUninterruptibly(done, Patience.STEP)) {
            Patience.goOnWaiting();
        }
    }

    private byte @Nullable [] awaitGet(Callable<byte @Nullable []> get) throws IOException {
        FutureTask<byte @Nullable []> task = new FutureTask<>(get);
        getters.execute(task);
        while (true) {
            try {
                return Uninterruptibles.getUninterruptibly(task, Patience.STEP);
            } catch (TimeoutException e) {
                Patience.goOnWaiting();
            } catch (ExecutionException e) {
                Throwable cause = requireNonNull(e.getCause());
                Throwables.throwIfUnchecked(cause);
                throw (IOException) cause;
            }
        }
    }

    /** It gives back so many of the long fetches. */
    private byte @Nullable [] run(Fetch fetch, int permitCount) throws IOException {
        try {
            byte[] content = source.get(
                    fetch.fileId, (long) fetch.firstPage * cache.pageBytes(), fetch.pageCount * cache.pageBytes());
            if (content != null) {
                cache.put(fetch.fileId, fetch.firstPage, content);
            }
            return content;
        } finally {
            synchronized (this) {
                fetching.values().removeIf(fetch.done::equals);
            }
            fetch.done.countDown();
            longFetches.release(permitCount);
        }
    }

    /** Data that was written in order lies in files of consecutive ids. */
    private void fetchAheadOf(long fileId) {
        for (long id = fileId + 1; id <= fileId + FILES_AHEAD; id++) {
            PageId first = new PageId(id, 0);
            if (isInBucket.test(id) && !cache.contains(first) && longFetches.tryAcquire()) {
                Fetch fetch = undertake(first, aheadPages);
                if (fetch == null) {
                    longFetches.release();
                } else {
                    background.execute(() -> runAhead(fetch));
                }
            }
        }
    }

    private void runAhead(Fetch fetch) {
        try {
            run(fetch, 1);
        } catch (IOException e) {
            LOG.debug("no read-ahead of file {}", fetch.fileId, e);
        }
    }
}
