package dev.hapax.chunkindex.flashstore;

import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.chunkindex.shared.PageLog;
import java.io.IOException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;

/**
 * FlashStore's map from key hash to log position: a few {@link CuckooTable}s, each for one stretch of the log.
 *
 * <p>A table without keys cannot be resized, and one sized ahead wastes RAM. So new entries go to a table for a
 * sixteenth of the keys, and full tables are merged, from the log, into one that is full from the start.
 *
 * <p>The one writer changes them under the monitor and reads them freely. A position is a page's number times {@link
 * LogPage#ENTRIES}, plus the entry's place in it.
 */
final class CuckooTables {
    private static final int MAX_TABLES = 5;
    private static final int GROWTH_DIVISOR = 16;

    private final IndexFolder folder;
    private final PageLog log;
    private final int minCapacity;
    /** Oldest first. */
    private final List<CuckooTable> tables;

    /** Scratch for {@link #prefetch}; the last word takes its results. */
    private final long[] hashes = new long[LogPage.ENTRIES + 1];

    private boolean merged;

    CuckooTables(IndexFolder folder, PageLog log, int minCapacity, List<CuckooTable> tables) {
        this.folder = folder;
        this.log = log;
        this.minCapacity = minCapacity;
        this.tables = new ArrayList<>(tables);
    }

    /** Visits the positions that may hold a key, newest table first. */
    synchronized void find(long hash, boolean touch, CuckooTable.Visitor visitor) {
        for (int i = tables.size() - 1; i >= 0; i--) {
            tables.get(i).find(hash, touch, visitor);
        }
    }

    /** Gets ready for the writer to look up or add the entries of one page. */
    void prefetch(EntryList entries) {
        prefetch(tables, entries);
    }

    private void prefetch(List<CuckooTable> some, EntryList entries) {
        for (int i = 0; i < entries.size(); i++) {
            hashes[i] = Hashes.of(entries, i);
        }
        for (CuckooTable table : some) {
            hashes[LogPage.ENTRIES] += table.prefetch(hashes, entries.size());
        }
    }

    /** Adds a position that is in the log, and later than all before it. */
    void add(long hash, long position) throws IOException {
        if (tables.isEmpty() || !tables.get(tables.size() - 1).hasRoomFor(position)) {
            grow(position);
        }
        synchronized (this) {
            tables.get(tables.size() - 1).add(hash, position, false);
        }
    }

    synchronized void remove(long hash, long position) {
        int owner = tables.size() - 1;
        while (owner > 0 && tables.get(owner).base() > position) {
            owner--;
        }
        tables.get(owner).remove(hash, position);
    }

    /** Gives back the RAM of tables that removals have left mostly empty. */
    void shrink() throws IOException {
        long end = log.end() * LogPage.ENTRIES;
        for (int i = tables.size() - 1; i >= 0; i--) {
            CuckooTable table = tables.get(i);
            boolean newest = i == tables.size() - 1;
            if (table.slotCount() > 2L * (newest ? size() : table.size()) + 2L * minCapacity) {
                merge(i, i + 1, newest ? end : tables.get(i + 1).base());
            }
        }
    }

    long size() {
        long size = 0;
        for (CuckooTable table : tables) {
            size += table.size();
        }
        return size;
    }

    synchronized long memoryBytes() {
        return tables.stream().mapToLong(CuckooTable::memoryBytes).sum();
    }

    List<CuckooTable> list() {
        return tables;
    }

    /** Whether tables were merged since the last call: work that a restart should not have to repeat. */
    boolean takeMerged() {
        boolean was = merged;
        merged = false;
        return was;
    }

    private void grow(long position) throws IOException {
        if (tables.size() >= MAX_TABLES) {
            int from = tables.size() - 1;
            long size = tables.get(from).size();
            while (from > 0
                    && position - tables.get(from - 1).base() < CuckooTable.MAX_SPAN
                    && (from >= MAX_TABLES - 1 || tables.get(from - 1).size() <= size)) {
                size += tables.get(--from).size();
            }
            if (from < tables.size() - 1) {
                merge(from, tables.size(), position);
            }
        }
        int capacity = (int) Math.max(minCapacity, Math.min(CuckooTable.MAX_SPAN / 4, size() / GROWTH_DIVISOR));
        CuckooTable newest = new CuckooTable(position, capacity);
        synchronized (this) {
            tables.add(newest);
        }
    }

    /** Replaces neighbouring tables, whose positions lie before {@code end}, by one. Lookups go on meanwhile. */
    private void merge(int from, int to, long end) throws IOException {
        long base = Math.max(tables.get(from).base(), Math.min(end, log.start() * LogPage.ENTRIES));
        BitSet live = new BitSet();
        BitSet recent = new BitSet();
        int size = 0;
        for (CuckooTable table : tables.subList(from, to)) {
            table.forEach((position, isRecent) -> {
                if (position >= base && position < Math.min(end, base + CuckooTable.MAX_SPAN)) {
                    live.set((int) (position - base));
                    if (isRecent) {
                        recent.set((int) (position - base));
                    }
                }
            });
            size += table.size();
        }
        folder.require(live.cardinality() == size, "its tables disagree with its log");
        CuckooTable whole = new CuckooTable(base, size);
        if (!live.isEmpty()) {
            long firstPage = (base + live.nextSetBit(0)) / LogPage.ENTRIES;
            log.scan(firstPage, (base + live.length() - 1) / LogPage.ENTRIES + 1, (page, entries) -> {
                prefetch(List.of(whole), entries);
                for (int i = 0; i < entries.size(); i++) {
                    int offset = (int) (page * LogPage.ENTRIES + i - base);
                    if (offset >= 0 && live.get(offset)) {
                        whole.add(Hashes.of(entries, i), base + offset, recent.get(offset));
                    }
                }
            });
        }
        synchronized (this) {
            tables.subList(from, to).clear();
            if (whole.size() > 0) {
                tables.add(from, whole);
            }
        }
        merged = true;
    }
}
