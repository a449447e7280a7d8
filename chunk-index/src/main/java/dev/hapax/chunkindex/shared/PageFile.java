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
    private volatile @Nullable DiskFile file;
    private volatile int pageCount;
    private volatile boolean verified;
    private boolean closed;
    private boolean dirty;

    PageFile(Disk disk, Path path, long id, int pageCount, LongAdder pageReads) {
        this.disk = disk;
        this.path = path;
        this.id = id;
        this.pageCount = pageCount;
        this.pageReads = pageReads;
    }

    void create() throws IOException {
        DiskFile created = disk.create(path);
        file = created;
        verified = true;
        dirty = true;
        ByteBuffer first = ByteBuffer.allocate(PAGE_BYTES);
        HEADER.write(first);
        created.write(0, first.clear());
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
        opened();
    }

    public ByteBuffer read(int firstPage, int count) throws IOException {
        DiskFile in = opened();
        ByteBuffer pages = ByteBuffer.allocate(count * PAGE_BYTES);
        in.read(offsetOf(firstPage), pages);
        pageReads.add(count);
        return pages.flip();
    }

    /** Fills a buffer through a descriptor of its own, for owners of too many files to keep them open. */
    public void readUnopened(int firstPage, ByteBuffer pages) throws IOException {
        try (DiskFile in = openVerified()) {
            in.read(offsetOf(firstPage), pages);
        }
        pageReads.add(pages.flip().limit() / PAGE_BYTES);
    }

    /** Writes the pages from the buffer's position to its limit, and leaves both alone. */
    public void write(int firstPage, ByteBuffer pages) throws IOException {
        dirty = true;
        opened().write(offsetOf(firstPage), pages.duplicate());
        pageCount = Math.max(pageCount, firstPage + pages.remaining() / PAGE_BYTES);
    }

    /** Makes the next sync reach the disk even without a write: a killed process may have left some unsynced. */
    public void distrust() {
        dirty = true;
    }

    public void sync() throws IOException {
        if (dirty) {
            opened().sync();
            dirty = false;
        }
    }

    @Override
    public synchronized void close() throws IOException {
        closed = true;
        DiskFile open = file;
        if (open != null) {
            file = null;
            open.close();
        }
    }

    private DiskFile opened() throws IOException {
        DiskFile open = file;
        return open != null ? open : open();
    }

    private synchronized DiskFile open() throws IOException {
        if (closed) {
            throw new ClosedChannelException();
        }
        DiskFile open = file;
        if (open == null) {
            open = openVerified();
            file = open;
        }
        return open;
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
