package dev.hapax.chunkindex.shared;

import dev.hapax.core.io.Checksums;
import java.io.IOException;
import java.nio.ByteBuffer;

/**
 * A page that is written once. It holds entries, or other bytes and a count of 0.
 *
 * <pre>
 * 0                                                      4088    4092     4096
 * | up to 170 entries: key high 8, key low 8, value 8    | count | CRC32C |
 * </pre>
 *
 * <p>{@code page} is always the number of a page within the buffer.
 */
public final class LogPage {
    public static final int ENTRIES = 170;
    public static final int PAYLOAD_BYTES = 4088;

    private static final int COUNT = PAYLOAD_BYTES;
    private static final int CHECKSUM = 4092;

    private LogPage() {}

    public static ByteBuffer allocate(int pageCount) {
        return ByteBuffer.allocate(pageCount * PageFile.PAGE_BYTES);
    }

    static int pageCount(ByteBuffer pages) {
        return pages.limit() / PageFile.PAGE_BYTES;
    }

    /** The entries in their order, on as few pages as hold them. */
    public static ByteBuffer of(EntryList entries) {
        ByteBuffer pages = allocate((entries.size() + ENTRIES - 1) / ENTRIES);
        for (int i = 0; i < entries.size(); i++) {
            add(pages, i / ENTRIES, entries, i);
        }
        return pages;
    }

    /** Adds an entry, or returns false if the page is full. */
    public static boolean add(ByteBuffer pages, int page, EntryList source, int index) {
        int start = page * PageFile.PAGE_BYTES;
        int count = pages.getInt(start + COUNT);
        if (count == ENTRIES) {
            return false;
        }
        int entry = start + count * EntryList.ENTRY_BYTES;
        pages.putLong(entry, source.high(index)).putLong(entry + 8, source.low(index));
        pages.putLong(entry + 16, source.value(index)).putInt(start + COUNT, count + 1);
        return true;
    }

    /** A key's value in the first page, or 0. */
    public static long find(ByteBuffer pages, long high, long low) {
        int end = pages.getInt(COUNT) * EntryList.ENTRY_BYTES;
        for (int entry = 0; entry < end; entry += EntryList.ENTRY_BYTES) {
            if (pages.getLong(entry) == high && pages.getLong(entry + 8) == low) {
                return pages.getLong(entry + 16);
            }
        }
        return 0;
    }

    /** The value of one entry of the first page if it has this key, or 0. */
    public static long valueAt(ByteBuffer pages, int index, long high, long low) {
        int entry = index * EntryList.ENTRY_BYTES;
        boolean found = index < pages.getInt(COUNT) && pages.getLong(entry) == high && pages.getLong(entry + 8) == low;
        return found ? pages.getLong(entry + 16) : 0;
    }

    public static void collect(ByteBuffer pages, int page, EntryList target) {
        int start = page * PageFile.PAGE_BYTES;
        int end = start + pages.getInt(start + COUNT) * EntryList.ENTRY_BYTES;
        for (int entry = start; entry < end; entry += EntryList.ENTRY_BYTES) {
            target.add(pages.getLong(entry), pages.getLong(entry + 8), pages.getLong(entry + 16));
        }
    }

    /** A view of the bytes of a page that holds no entries. */
    public static ByteBuffer payload(ByteBuffer pages, int page) {
        return pages.slice(page * PageFile.PAGE_BYTES, PAYLOAD_BYTES);
    }

    static boolean isSound(ByteBuffer pages, int page, long place) {
        int start = page * PageFile.PAGE_BYTES;
        return Checksums.holds(place, pages, start, PageFile.PAGE_BYTES)
                && Integer.compareUnsigned(pages.getInt(start + COUNT), ENTRIES) <= 0;
    }

    static void seal(ByteBuffer pages, int page, long place) {
        int start = page * PageFile.PAGE_BYTES;
        pages.putInt(start + CHECKSUM, Checksums.of(place, pages, start, CHECKSUM));
    }

    static ByteBuffer read(PageFile file, int firstPage, int count) throws IOException {
        return checked(file, firstPage, file.read(firstPage, count));
    }

    /** Returns the pages that were read from a file, unless one is damaged. */
    public static ByteBuffer checked(PageFile file, int firstPage, ByteBuffer pages) throws IOException {
        for (int page = 0; page < pageCount(pages); page++) {
            if (!isSound(pages, page, file.placeOf(firstPage + page))) {
                throw file.damage(firstPage + page);
            }
        }
        return pages;
    }

    public static void append(PageFile file, ByteBuffer pages) throws IOException {
        for (int page = 0; page < pageCount(pages); page++) {
            seal(pages, page, file.placeOf(file.pageCount() + page));
        }
        file.write(file.pageCount(), pages);
    }
}
