package dev.hapax.blockindex;

import static com.google.common.base.Preconditions.checkState;

import dev.hapax.core.NoSpaceException;
import java.io.Closeable;
import java.io.IOException;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;

/**
 * An endless array of bytes, zero where never written, with checksummed pages and an atomic commit.
 *
 * <p>Changed pages go to the journals of a {@link Mirror}, which commits them. One thread writes and commits; readers see
 * its writes at once and do not wait for its syncs.
 */
final class PagedFile implements Closeable {
    private static final int MAX_DIRTY_PAGES = 512;

    private final ReadWriteLock lock = new ReentrantReadWriteLock();

    /** Changed pages: in memory, or by their index in the journal. */
    private final NavigableMap<Long, byte[]> dirty = new TreeMap<>();

    private final NavigableMap<Long, Long> journalled = new TreeMap<>();
    private final Mirror mirror;
    private boolean journalFull;

    /** It changes no file before {@link #settle}. */
    PagedFile(TreeFiles files) throws IOException {
        mirror = Mirror.open(files, journalled);
    }

    /** Finishes a commit that a crash interrupted, and makes a missing copy. It waits while a commit is under way. */
    void settle() throws IOException {
        if (mirror.isUnsettled() && (!mirror.wasSettled() || journalled.isEmpty())) {
            mirror.settle(this::storedPage, lock.writeLock());
            endCommit();
        }
    }

    void read(long offset, byte[] target, int start, int count) throws IOException {
        lock.readLock().lock();
        try {
            int done = 0;
            while (done < count) {
                int within = (int) ((offset + done) % Page.PAYLOAD_BYTES);
                int step = Math.min(count - done, Page.PAYLOAD_BYTES - within);
                System.arraycopy(page(1 + (offset + done) / Page.PAYLOAD_BYTES), within, target, start + done, step);
                done += step;
            }
        } finally {
            lock.readLock().unlock();
        }
    }

    /** Never fails for lack of space: pages that the journal cannot take wait in memory for the commit. */
    void write(long offset, byte[] source, int start, int count) throws IOException {
        lock.writeLock().lock();
        try {
            int done = 0;
            while (done < count) {
                long number = 1 + (offset + done) / Page.PAYLOAD_BYTES;
                int within = (int) ((offset + done) % Page.PAYLOAD_BYTES);
                int step = Math.min(count - done, Page.PAYLOAD_BYTES - within);
                byte[] page = page(number);
                System.arraycopy(source, start + done, page, within, step);
                dirty.put(number, page);
                done += step;
            }
            if (dirty.size() > MAX_DIRTY_PAGES && !journalFull && mirror.wasSettled()) {
                spill();
            }
        } catch (NoSpaceException e) {
            journalFull = true;
        } finally {
            lock.writeLock().unlock();
        }
    }

    /** Makes every byte zero, whatever can or cannot be read. Like any write, that lasts only if it is committed. */
    void erase() throws IOException {
        for (long number = 1; number <= mirror.pageCount(); number++) {
            dirty.put(number, new byte[Page.BYTES]);
            spill();
        }
    }

    private byte[] page(long number) throws IOException {
        byte[] changed = dirty.get(number);
        return changed != null ? changed : storedPage(number);
    }

    private byte[] storedPage(long number) throws IOException {
        Long index = journalled.get(number);
        if (index != null) {
            return mirror.readJournal(index);
        }
        return number > mirror.pageCount() ? new byte[Page.BYTES] : mirror.read(number);
    }

    private void spill() throws IOException {
        while (!dirty.isEmpty()) {
            Map.Entry<Long, byte[]> first = dirty.firstEntry();
            long index = journalled.getOrDefault(first.getKey(), journalled.size() + 1L);
            mirror.writeJournal(index, first.getKey(), first.getValue());
            journalled.put(first.getKey(), index);
            dirty.remove(first.getKey());
        }
    }

    /** Throws {@link NoSpaceException} only while nothing is in doubt, so that it can be called again. */
    void commit() throws IOException {
        checkState(mirror.wasSettled(), "the tree has not been settled");
        lock.writeLock().lock();
        try {
            spill();
            journalFull = false;
        } finally {
            lock.writeLock().unlock();
        }
        if (!journalled.isEmpty()) {
            mirror.commit(Math.max(mirror.pageCount(), journalled.lastKey()), journalled.size());
            try {
                endCommit();
            } catch (NoSpaceException e) {
                throw new IOException(e.getMessage(), e);
            }
        }
    }

    private void endCommit() throws IOException {
        lock.writeLock().lock();
        try {
            journalled.clear();
        } finally {
            lock.writeLock().unlock();
        }
        mirror.clearJournals();
    }

    /** Reads a page from every copy, and mends it. One that a commit is replacing needs neither. */
    void verify(long number, TreeFiles.Listener listener) throws IOException {
        lock.readLock().lock();
        try {
            if (!journalled.containsKey(number)) {
                mirror.verify(number, listener);
            }
        } finally {
            lock.readLock().unlock();
        }
    }

    Mirror mirror() {
        return mirror;
    }

    long sizeBytes() {
        return (1 + mirror.pageCount()) * Page.BYTES;
    }

    @Override
    public void close() throws IOException {
        mirror.close();
    }
}
