package dev.hapax.blockindex;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;

/**
 * An endless array of bytes, zero where never written, with checksummed pages and an atomic commit.
 *
 * <p>Changed pages go to a journal file. A commit syncs the journal, says so in the superblock, copies the pages into
 * place, and clears the superblock again. One thread writes and commits; readers see its writes at once and do not
 * wait for its syncs.
 */
final class PagedFile implements Closeable {
    private static final FileHeader JOURNAL_HEADER = new FileHeader("HAPAXJNL", 1);
    private static final int MAX_DIRTY_PAGES = 512;

    private final Path path;
    private final Path journalPath;
    private final long storeId;
    private final DiskFile file;
    private final DiskFile journal;
    private final ReadWriteLock lock = new ReentrantReadWriteLock();

    /** Changed pages: in memory, or by their index in the journal. */
    private final NavigableMap<Long, byte[]> dirty = new TreeMap<>();

    private final NavigableMap<Long, Long> journalled = new TreeMap<>();

    private volatile long pageCount;
    private boolean journalFull;

    private PagedFile(Disk disk, Path path, long storeId, DiskFile file) throws IOException {
        this.path = path;
        this.journalPath = path.resolveSibling(path.getFileName() + ".journal");
        this.storeId = storeId;
        this.file = file;
        if (disk.exists(journalPath)) {
            this.journal = disk.open(journalPath);
        } else {
            this.journal = disk.create(journalPath);
        }
    }

    static PagedFile create(Disk disk, Path path, long storeId) throws IOException {
        try (DiskFile file = disk.create(path)) {
            new Superblock(0, 0).writeDurably(file, storeId);
        }
        return open(disk, path, storeId);
    }

    static PagedFile open(Disk disk, Path path, long storeId) throws IOException {
        if (!disk.exists(path)) {
            throw new DamageException(path, "it is missing");
        }
        Closeable opened = null;
        try {
            DiskFile file = disk.open(path);
            opened = file;
            Superblock found = Superblock.read(file, path, storeId);
            PagedFile paged = new PagedFile(disk, path, storeId, file);
            opened = paged;
            disk.syncFolder(requireNonNull(path.getParent()));
            paged.putInPlace(found);
            return paged;
        } catch (IOException e) {
            if (opened != null) {
                opened.close();
            }
            throw e;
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
            if (dirty.size() > MAX_DIRTY_PAGES && !journalFull) {
                spill();
            }
        } catch (NoSpaceException e) {
            journalFull = true;
        } finally {
            lock.writeLock().unlock();
        }
    }

    private byte[] page(long number) throws IOException {
        byte[] changed = dirty.get(number);
        if (changed != null) {
            return changed;
        }
        Long index = journalled.get(number);
        if (index != null) {
            return Page.read(journal, journalPath, index, storeId);
        }
        return number > pageCount ? new byte[Page.BYTES] : pageInPlace(number);
    }

    private byte[] pageInPlace(long number) throws IOException {
        byte[] page = Page.read(file, path, number, storeId);
        if (Page.number(page) != number) {
            throw new DamageException(path, "page " + number + " belongs elsewhere");
        }
        return page;
    }

    private void spill() throws IOException {
        while (!dirty.isEmpty()) {
            Map.Entry<Long, byte[]> first = dirty.firstEntry();
            long index = journalled.getOrDefault(first.getKey(), journalled.size() + 1L);
            journal.write(index * Page.BYTES, Page.seal(first.getValue(), first.getKey(), storeId));
            journalled.put(first.getKey(), index);
            dirty.remove(first.getKey());
        }
    }

    /** Throws {@link NoSpaceException} only while nothing is in doubt, so that it can be called again. */
    void commit() throws IOException {
        lock.writeLock().lock();
        try {
            spill();
            journalFull = false;
        } finally {
            lock.writeLock().unlock();
        }
        if (journalled.isEmpty()) {
            return;
        }
        // Growing first means that nothing after the point of no return needs space.
        long newPageCount = Math.max(pageCount, journalled.lastKey());
        for (long number = pageCount + 1; number <= newPageCount; number++) {
            file.write(number * Page.BYTES, Page.seal(new byte[Page.BYTES], number, storeId));
        }
        try {
            if (newPageCount > pageCount) {
                file.sync();
            }
            journal.sync();
            putInPlace(new Superblock(newPageCount, journalled.size()));
        } catch (NoSpaceException e) {
            throw new IOException(e.getMessage(), e);
        }
    }

    /** Finishes a commit. Rewriting the superblock first also makes its two copies agree after a crash. */
    private void putInPlace(Superblock committed) throws IOException {
        committed.writeDurably(file, storeId);
        if (committed.journalPageCount() > 0) {
            for (long index = 1; index <= committed.journalPageCount(); index++) {
                byte[] page = Page.read(journal, journalPath, index, storeId);
                file.write(Page.number(page) * Page.BYTES, ByteBuffer.wrap(page));
            }
            file.sync();
            new Superblock(committed.pageCount(), 0).writeDurably(file, storeId);
        }
        lock.writeLock().lock();
        try {
            pageCount = committed.pageCount();
            journalled.clear();
        } finally {
            lock.writeLock().unlock();
        }
        journal.truncate(Page.BYTES);
        ByteBuffer header = ByteBuffer.allocate(FileHeader.BYTES);
        JOURNAL_HEADER.write(header);
        journal.write(0, header.flip());
    }

    void verify() throws IOException {
        for (long number = 1; number <= pageCount; number++) {
            lock.readLock().lock();
            try {
                page(number);
            } finally {
                lock.readLock().unlock();
            }
        }
    }

    long sizeBytes() {
        return (1 + pageCount) * Page.BYTES;
    }

    @Override
    public void close() throws IOException {
        try {
            journal.close();
        } finally {
            file.close();
        }
    }
}
