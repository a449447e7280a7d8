package dev.hapax.chunkindex.hash;

import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.PageFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.concurrent.locks.Lock;

/**
 * The hash table of one key range, in one file: a key's page follows from its hash, and there are no overflow pages.
 *
 * <p>A change is an address to put, a negated address to remove if the key has it, or a tombstone.
 */
final class HashShard {
    // Entries a page, on average, of the 168 that fit. Past FULL, some page of a thousand is likely to overflow.
    private static final int BUILT_LOAD = 112;
    private static final int FULL_LOAD = 132;
    private static final int SPARSE_LOAD = 48;
    private static final int TRANSFER_PAGES = 64;
    /** Rewriting this many untouched pages costs less than another read and write. */
    private static final int GAP_PAGES = 4;

    private final PageFile file;
    private final long salt;
    /** A hint: a crash can leave it wrong until the next rebuild. */
    private int entryCount;

    private boolean mayHaveUnsyncedRemovals;

    private HashShard(PageFile file, long salt, int entryCount) {
        this.file = file;
        this.salt = salt;
        this.entryCount = entryCount;
    }

    /** Writes a new file that holds these entries, with room for more. */
    static HashShard build(IndexFolder folder, EntryList entries) throws IOException {
        PageFile file = folder.create();
        int pageCount = pagesFor(entries.size());
        // Another salt separates keys that were chosen to share a page.
        for (long salt = file.id() << 16; ; salt++) {
            ByteBuffer pages = ByteBuffer.allocate(pageCount * PageFile.PAGE_BYTES);
            if (fill(pages, pageCount, salt, entries)) {
                HashShard shard = new HashShard(file, salt, entries.size());
                shard.write(0, pages);
                return shard;
            }
            pageCount += 1 + pageCount / 32;
        }
    }

    static HashShard load(IndexFolder folder, ByteBuffer state) throws IOException {
        PageFile file = folder.claim(state.getLong(), state.getInt());
        folder.require(file.pageCount() > 0, "it names a table without pages");
        HashShard shard = new HashShard(file, state.getLong(), state.getInt());
        shard.mayHaveUnsyncedRemovals = true;
        file.distrust();
        return shard;
    }

    void save(ByteBuffer state) {
        state.putLong(file.id()).putInt(file.pageCount()).putLong(salt).putInt(entryCount);
    }

    static int pagesFor(int entryCount) {
        return entryCount / BUILT_LOAD + 1;
    }

    PageFile file() {
        return file;
    }

    long get(long high, long low) throws IOException {
        ByteBuffer page = read(pageOf(high, low), 1);
        int entry = BucketPage.find(page, 0, high, low);
        return entry < 0 ? 0 : BucketPage.value(page, entry);
    }

    /**
     * Makes changes in place, holding the lock for each write. Returns false, with only some of them made, if the
     * table is the wrong size for them.
     */
    boolean update(EntryList changes, Lock writeLock) throws IOException {
        int putCount = 0;
        long[] order = new long[changes.size()];
        for (int i = 0; i < order.length; i++) {
            order[i] = ((long) pageOf(changes.high(i), changes.low(i)) << 32) | i;
            putCount += changes.value(i) > 0 ? 1 : 0;
        }
        long expected = (long) entryCount + putCount - (order.length - putCount);
        if (expected > (long) FULL_LOAD * file.pageCount() || expected < SPARSE_LOAD * (file.pageCount() - 4L)) {
            return false;
        }
        if (putCount > 0 && mayHaveUnsyncedRemovals) {
            // A removed key may come back in another sector, and a torn write must not leave it in both.
            file.sync();
            mayHaveUnsyncedRemovals = false;
        }
        mayHaveUnsyncedRemovals |= putCount < order.length;
        Arrays.sort(order);
        for (int start = 0; start < order.length; ) {
            int end = endOfTransfer(order, start);
            int firstPage = (int) (order[start] >>> 32);
            ByteBuffer pages = read(firstPage, (int) (order[end - 1] >>> 32) - firstPage + 1);
            for (; start < end; start++) {
                int page = ((int) (order[start] >>> 32) - firstPage) * PageFile.PAGE_BYTES;
                if (!apply(pages, page, changes, (int) order[start])) {
                    return false;
                }
            }
            writeLock.lock();
            try {
                write(firstPage, pages);
            } finally {
                writeLock.unlock();
            }
        }
        return true;
    }

    /** All entries as they are after the changes. The file stays as it is. */
    EntryList entriesAfter(EntryList changes) throws IOException {
        ByteBuffer pages = read(0, file.pageCount());
        EntryList entries = new EntryList(file.pageCount() * FULL_LOAD + changes.size());
        for (int i = 0; i < changes.size(); i++) {
            if (!apply(pages, pageOf(changes.high(i), changes.low(i)) * PageFile.PAGE_BYTES, changes, i)) {
                entries.add(changes, i);
            }
        }
        BucketPage.collect(pages, entries);
        return entries;
    }

    /** Makes one change to a page, or returns false if it is a put that does not fit. */
    private boolean apply(ByteBuffer pages, int page, EntryList changes, int index) {
        long change = changes.value(index);
        int entry = BucketPage.find(pages, page, changes.high(index), changes.low(index));
        if (entry < 0 && change > 0) {
            entryCount++;
            return BucketPage.add(pages, page, changes.high(index), changes.low(index), change);
        }
        if (change > 0) {
            BucketPage.setValue(pages, entry, change);
        } else if (entry >= 0 && (change == EntryList.TOMBSTONE || BucketPage.value(pages, entry) == -change)) {
            entryCount--;
            BucketPage.remove(pages, entry);
        }
        return true;
    }

    private static int endOfTransfer(long[] order, int start) {
        int end = start + 1;
        while (end < order.length
                && (order[end] >>> 32) - (order[end - 1] >>> 32) <= GAP_PAGES + 1
                && (order[end] >>> 32) - (order[start] >>> 32) < TRANSFER_PAGES) {
            end++;
        }
        return end;
    }

    private static boolean fill(ByteBuffer pages, int pageCount, long salt, EntryList entries) {
        for (int i = 0; i < entries.size(); i++) {
            long high = entries.high(i);
            long low = entries.low(i);
            int page = Hashes.scale(Hashes.of(high, low, salt), pageCount);
            if (!BucketPage.add(pages, page * PageFile.PAGE_BYTES, high, low, entries.value(i))) {
                return false;
            }
        }
        return true;
    }

    private int pageOf(long high, long low) {
        return Hashes.scale(Hashes.of(high, low, salt), file.pageCount());
    }

    private ByteBuffer read(int firstPage, int count) throws IOException {
        ByteBuffer pages = file.read(firstPage, count);
        for (int i = 0; i < count; i++) {
            if (!BucketPage.isSound(pages, i * PageFile.PAGE_BYTES, file.placeOf(firstPage + i))) {
                throw file.damage(firstPage + i);
            }
        }
        return pages;
    }

    private void write(int firstPage, ByteBuffer pages) throws IOException {
        for (int i = 0; i < pages.limit() / PageFile.PAGE_BYTES; i++) {
            BucketPage.seal(pages, i * PageFile.PAGE_BYTES, file.placeOf(firstPage + i));
        }
        file.write(firstPage, pages);
    }
}
