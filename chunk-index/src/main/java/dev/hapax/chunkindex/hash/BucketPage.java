package dev.hapax.chunkindex.hash;

import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.PageFile;
import dev.hapax.core.io.Checksums;
import java.nio.ByteBuffer;

/**
 * A page of the hash table: eight sectors, each complete in itself.
 *
 * <pre>
 * 0                                                 504     508      512
 * | 21 entries: key high 8, key low 8, address 8    | count | CRC32C |
 * </pre>
 *
 * <p>An entry never leaves its sector, so a page is rewritten in place and a torn write still holds every key, each
 * with its old value or its new one. {@code page} is always an offset into the buffer.
 */
final class BucketPage {
    private static final int SECTOR_BYTES = 512;
    private static final int SECTOR_ENTRIES = 21;
    private static final int ENTRY_BYTES = 24;
    private static final int VALUE = 16;
    private static final int COUNT = 504;
    private static final int CHECKSUM = 508;

    private BucketPage() {}

    /** The offset of a key's entry, or -1. */
    static int find(ByteBuffer buffer, int page, long high, long low) {
        for (int sector = page; sector < page + PageFile.PAGE_BYTES; sector += SECTOR_BYTES) {
            int end = endOf(buffer, sector);
            for (int entry = sector; entry < end; entry += ENTRY_BYTES) {
                if (buffer.getLong(entry) == high && buffer.getLong(entry + 8) == low) {
                    return entry;
                }
            }
        }
        return -1;
    }

    static long value(ByteBuffer buffer, int entry) {
        return buffer.getLong(entry + VALUE);
    }

    static void setValue(ByteBuffer buffer, int entry, long value) {
        buffer.putLong(entry + VALUE, value);
    }

    /** Adds a key that the page does not hold, or returns false if it is full. */
    static boolean add(ByteBuffer buffer, int page, long high, long low, long value) {
        for (int sector = page; sector < page + PageFile.PAGE_BYTES; sector += SECTOR_BYTES) {
            int count = buffer.getInt(sector + COUNT);
            if (count < SECTOR_ENTRIES) {
                int entry = sector + count * ENTRY_BYTES;
                buffer.putLong(entry, high).putLong(entry + 8, low).putLong(entry + VALUE, value);
                buffer.putInt(sector + COUNT, count + 1);
                return true;
            }
        }
        return false;
    }

    static void remove(ByteBuffer buffer, int entry) {
        int sector = entry / SECTOR_BYTES * SECTOR_BYTES;
        buffer.put(entry, buffer, endOf(buffer, sector) - ENTRY_BYTES, ENTRY_BYTES);
        buffer.putInt(sector + COUNT, buffer.getInt(sector + COUNT) - 1);
    }

    /** Adds the entries of all the buffer's pages to a list. */
    static void collect(ByteBuffer buffer, EntryList target) {
        for (int sector = 0; sector < buffer.limit(); sector += SECTOR_BYTES) {
            int end = endOf(buffer, sector);
            for (int entry = sector; entry < end; entry += ENTRY_BYTES) {
                target.add(buffer.getLong(entry), buffer.getLong(entry + 8), value(buffer, entry));
            }
        }
    }

    static void seal(ByteBuffer buffer, int page, long place) {
        for (int i = 0; i < PageFile.PAGE_BYTES / SECTOR_BYTES; i++) {
            int sector = page + i * SECTOR_BYTES;
            buffer.putInt(sector + CHECKSUM, Checksums.of(8 * place + i, buffer, sector, CHECKSUM));
        }
    }

    static boolean isSound(ByteBuffer buffer, int page, long place) {
        for (int i = 0; i < PageFile.PAGE_BYTES / SECTOR_BYTES; i++) {
            int sector = page + i * SECTOR_BYTES;
            if (!Checksums.holds(8 * place + i, buffer, sector, SECTOR_BYTES)
                    || Integer.compareUnsigned(buffer.getInt(sector + COUNT), SECTOR_ENTRIES) > 0) {
                return false;
            }
        }
        return true;
    }

    private static int endOf(ByteBuffer buffer, int sector) {
        return sector + buffer.getInt(sector + COUNT) * ENTRY_BYTES;
    }
}
