package dev.hapax.chunkindex.shared;

import dev.hapax.core.DamageException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.nio.file.FileSystemException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.LongAdder;
import org.jspecify.annotations.Nullable;

/** A file of 4 KiB pages, after one that holds the header. All its I/O is whole pages, so it may be direct. */
public final class PageFile implements Closeable {
    public static final int PAGE_BYTES = 4096;

    private static final FileHeader HEADER = new FileHeader("HPXIPAGE", 1);

    private final Disk disk;
    private final Path path;
    private final long id;
    private final LongAdder pageReads;

    /** The folder's permits to stay open. A file without one is opened for each use. */
    private final Semaphore keptFiles;

    private volatile @Nullable DiskFile file;
    private volatile int pageCount;
    private volatile boolean verified;
    private boolean closed;
    private boolean dirty;

    PageFile(Disk disk, Path path, long id, int pageCount, LongAdder pageReads, Semaphore keptFiles) {
        this.disk = disk;
        this.path = path;
        this.id = id;
        this.pageCount = pageCount;
        this.pageReads = pageReads;
        this.keptFiles = keptFiles;
    }

    void create() throws IOException {
        verified = true;
        dirty = true;
        ByteBuffer first = ByteBuffer.allocate(PAGE_BYTES);
        HEADER.write(first);
        try (DiskFile created = disk.create(path)) {
            created.write(0, first.clear());
        }
    }

    public long id() {
        return id;
    }

    public int pageCount() {
        return pageCount;
    }

    public long sizeBytes() {
        return offsetOf(pageCount);
    }

    /** What a page's checksums cover beside its bytes, so that a page in the wrong place fails them. */
    public long placeOf(int page) {
        return (id << 32) | page;
    }

    public DamageException damage(int page) {
        return new DamageException(path, "page " + page + " fails its checksum or makes no sense");
    }

    /** Fails unless the file is there with its header and all its pages. */
    void verify() throws IOException {
        use(open -> {});
    }

    public ByteBuffer read(int firstPage, int count) throws IOException {
        ByteBuffer pages = ByteBuffer.allocate(count * PAGE_BYTES);
        use(in -> in.read(offsetOf(firstPage), pages));
        pageReads.add(count);
        return pages.flip();
    }

    /** Fills a buffer through a descriptor of its own, for owners of too many files to keep them open. */
    public void readUnopened(int firstPage, ByteBuffer pages) throws IOException {
        useUnopened(in -> in.read(offsetOf(firstPage), pages));
        pageReads.add(pages.flip().limit() / PAGE_BYTES);
    }

    /** Writes the pages from the buffer's position to its limit, and leaves both alone. */
    public void write(int firstPage, ByteBuffer pages) throws IOException {
        dirty = true;
        use(out -> out.write(offsetOf(firstPage), pages.duplicate()));
        pageCount = Math.max(pageCount, firstPage + pages.remaining() / PAGE_BYTES);
    }

    /** Makes the next sync reach the disk even without a write: a killed process may have left some unsynced. */
    public void distrust() {
        dirty = true;
    }

    public void sync() throws IOException {
        if (dirty) {
            use(DiskFile::sync);
            dirty = false;
        }
    }

    @Override
    public synchronized void close() throws IOException {
        closed = true;
        DiskFile open = file;
        if (open != null) {
            file = null;
            keptFiles.release();
            open.close();
        }
    }

    @FunctionalInterface
    private interface Use {
        void accept(DiskFile open) throws IOException;
    }

    private void use(Use use) throws IOException {
        DiskFile open = file;
        if (open == null) {
            open = keptOpen();
        }
        if (open != null) {
            use.accept(open);
        } else {
            useUnopened(use);
        }
    }

    private void useUnopened(Use use) throws IOException {
        try (DiskFile open = openVerified()) {
            use.accept(open);
        }
    }

    /** Returns null if the folder has all the files open that it may keep. */
    private synchronized @Nullable DiskFile keptOpen() throws IOException {
        if (closed) {
            throw new ClosedChannelException();
        }
        if (file == null && keptFiles.tryAcquire()) {
            try {
                file = openVerified();
            } finally {
                if (file == null) {
                    keptFiles.release();
                }
            }
        }
        return file;
    }

    private DiskFile openVerified() throws IOException {
        DiskFile open;
        try {
            open = disk.open(path);
        } catch (NoSuchFileException e) {
            throw new DamageException(path, "it is missing", e);
        } catch (FileSystemException e) {
            // A lack of descriptors says nothing about this file. Java gives no errno, only its text.
            if (String.valueOf(e.getReason()).startsWith("Too many open files")) {
                throw e;
            }
            throw new DamageException(path, "it cannot be opened: " + e, e);
        }
        if (verified) {
            return open;
        }
        try {
            if (open.sizeBytes() < offsetOf(pageCount)) {
                throw new DamageException(path, "it is shorter than its " + pageCount + " pages");
            }
            ByteBuffer first = ByteBuffer.allocate(PAGE_BYTES);
            open.read(0, first);
            HEADER.verify(first.flip(), path);
        } catch (IOException e) {
            open.close();
            throw e;
        }
        verified = true;
        return open;
    }

    private static long offsetOf(int page) {
        return (page + 1L) * PAGE_BYTES;
    }
}
