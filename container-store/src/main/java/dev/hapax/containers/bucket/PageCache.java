package dev.hapax.containers.bucket;

import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Pages of container files, in the slots of one local file; the least recently used makes way. Only memory knows what a
 * slot holds and its checksum, so the file is never synced, and a fault of any kind is only a miss.
 */
final class PageCache implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(PageCache.class);
    private static final FileHeader HEADER = new FileHeader("HAPAXCCH", 1);

    private final Disk disk;
    private final Path path;
    private final int pageBytes;
    private final int slotCount;
    private final Map<PageId, Slot> slots = new LinkedHashMap<>(16, 0.75f, true);
    /** The same keys, to find a file's pages, and to look without counting as a use. */
    private final NavigableSet<PageId> pages =
            new TreeSet<>(Comparator.comparingLong(PageId::fileId).thenComparingInt(PageId::number));

    private final Deque<Integer> freeSlots = new ArrayDeque<>();
    private final ThreadLocal<ByteBuffer> scratch;
    private int usedSlotCount;
    private @Nullable DiskFile file;

    record PageId(long fileId, int number) {}

    private record Slot(int number, int lengthBytes, int checksum) {}

    /** With no slots, it leaves the disk alone. */
    PageCache(Disk disk, Path path, int pageBytes, int slotCount) throws IOException {
        this.disk = disk;
        this.path = path;
        this.pageBytes = pageBytes;
        this.slotCount = slotCount;
        this.scratch = ThreadLocal.withInitial(() -> ByteBuffer.allocate(pageBytes));
        deleteFile();
    }

    /** A page, valid until this thread's next call, or null. The last page of a file is short. */
    @Nullable
    ByteBuffer get(PageId id) {
        Slot slot;
        synchronized (this) {
            slot = slots.get(id);
        }
        if (slot == null) {
            return null;
        }
        ByteBuffer page = scratch.get().clear().limit(slot.lengthBytes);
        try {
            file().read(position(slot.number), page);
            // This also tells if the slot has meanwhile been given to another page.
            if (Checksums.of(0, page, 0, slot.lengthBytes) == slot.checksum) {
                return page.flip();
            }
        } catch (IOException e) {
            LOG.debug("reading {} failed", path, e);
        }
        remove(id);
        return null;
    }

    /** Keeps bytes of a file that start on a page's bound, and end on one or with the file. */
    void put(long fileId, int firstPage, byte[] content) {
        for (int start = 0; start < content.length; start += pageBytes) {
            put(
                    new PageId(fileId, firstPage + start / pageBytes),
                    ByteBuffer.wrap(content).slice(start, Math.min(pageBytes, content.length - start)));
        }
    }

    private void put(PageId id, ByteBuffer page) {
        Integer number = takeSlot(id);
        if (number == null) {
            return;
        }
        Slot slot = new Slot(number, page.limit(), Checksums.of(0, page, 0, page.limit()));
        try {
            file().write(position(number), page);
            synchronized (this) {
                remove(id);
                slots.put(id, slot);
                pages.add(id);
            }
        } catch (IOException e) {
            LOG.debug("writing {} failed", path, e);
            synchronized (this) {
                freeSlots.push(number);
            }
        }
    }

    private synchronized @Nullable Integer takeSlot(PageId id) {
        remove(id);
        if (freeSlots.isEmpty() && usedSlotCount < slotCount) {
            return usedSlotCount++;
        }
        if (freeSlots.isEmpty() && !slots.isEmpty()) {
            remove(slots.keySet().iterator().next());
        }
        return freeSlots.poll();
    }

    private synchronized void remove(PageId id) {
        Slot slot = slots.remove(id);
        if (slot != null) {
            pages.remove(id);
            freeSlots.push(slot.number);
        }
    }

    synchronized boolean contains(PageId id) {
        return pages.contains(id);
    }

    synchronized void forget(long fileId) {
        List.copyOf(pages.subSet(new PageId(fileId, 0), new PageId(fileId + 1, 0)))
                .forEach(this::remove);
    }

    private synchronized DiskFile file() throws IOException {
        if (file == null) {
            file = disk.create(path);
            ByteBuffer header = ByteBuffer.allocate(FileHeader.BYTES);
            HEADER.write(header);
            file.write(0, header.flip());
        }
        return file;
    }

    private long position(int slotNumber) {
        return (slotNumber + 1L) * pageBytes;
    }

    int pageBytes() {
        return pageBytes;
    }

    int slotCount() {
        return slotCount;
    }

    synchronized long sizeBytes() {
        return (long) slots.size() * pageBytes;
    }

    @Override
    public synchronized void close() throws IOException {
        if (file != null) {
            file.close();
        }
        deleteFile();
    }

    private void deleteFile() throws IOException {
        if (slotCount > 0) {
            disk.delete(path);
        }
    }
}
