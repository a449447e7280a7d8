package dev.hapax.chunkindex.bufferhash;

import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.chunkindex.shared.PageLog;
import dev.hapax.chunkindex.shared.Partition;
import dev.hapax.chunkindex.shared.SlicedFilters;
import dev.hapax.chunkindex.shared.WordPages;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.Stream;

/**
 * A BufferHash super table: a cuckoo buffer, its incarnations on flash, and their filters in RAM.
 *
 * <p>An incarnation is a hash table of pages, so a lookup reads one, followed by two pages with its filter for the
 * next start. Its part of a manifest is {@code | incarnations 4 | for each: first page 8, table pages 4 |}.
 */
final class SuperTable extends Partition {
    private static final int FILTER_PAGES = 2;
    private static final SlicedFilters.Shape SHAPE =
            new SlicedFilters.Shape(1, FILTER_PAGES * LogPage.PAYLOAD_BYTES * Byte.SIZE, 11);
    /** Entries a page, on average, that seldom overflow one. */
    private static final int PAGE_LOAD = 140;

    private static final int INCARNATION_MEMORY_BYTES = 28;

    private final PageLog log;
    private final CuckooSlots slots;
    private final SlicedFilters filters = new SlicedFilters(SHAPE);
    /** Oldest first. It is replaced, never changed, so a lookup may use the list it saw. */
    private List<Incarnation> incarnations = List.of();

    private record Incarnation(long firstPage, int tablePages) {
        /** The page's number salts the hash, so keys cannot be chosen to share a page. */
        int pageOf(long high, long low) {
            return Hashes.scale(Hashes.of(high, low, firstPage + tablePages), tablePages);
        }
    }

    SuperTable(IndexKey start, PageLog log, int bufferCapacity) {
        super(start, bufferCapacity);
        this.log = log;
        this.slots = new CuckooSlots(buffer, bufferCapacity);
    }

    @Override
    protected long get(long high, long low) throws IOException {
        long matches;
        List<Incarnation> seen;
        synchronized (this) {
            int index = find(high, low);
            if (index >= 0) {
                return buffer.value(index);
            }
            matches = filters.matches(Hashes.of(high, low));
            seen = incarnations;
        }
        long value = 0;
        for (; matches != 0 && value == 0; matches ^= Long.highestOneBit(matches)) {
            Incarnation incarnation = seen.get(Long.SIZE - 1 - Long.numberOfLeadingZeros(matches));
            value = LogPage.find(log.read(incarnation.firstPage + incarnation.pageOf(high, low), 1), high, low);
        }
        return value;
    }

    @Override
    protected int find(long high, long low) {
        return slots.find(high, low);
    }

    @Override
    protected void added() {
        slots.addLast();
    }

    @Override
    protected void emptied() {
        slots.clear();
    }

    @Override
    protected void writeRun() throws IOException {
        for (int tablePages = buffer.size() / PAGE_LOAD + 1; ; tablePages++) {
            Incarnation incarnation = new Incarnation(log.end(), tablePages);
            ByteBuffer pages = LogPage.allocate(tablePages);
            int placed = 0;
            while (placed < buffer.size()
                    && LogPage.add(
                            pages, incarnation.pageOf(buffer.high(placed), buffer.low(placed)), buffer, placed)) {
                placed++;
            }
            if (placed == buffer.size()) {
                long[] filter = SHAPE.filterOf(buffer);
                log.append(pages);
                log.append(WordPages.pack(filter, 0, filter.length));
                add(incarnation, filter);
                return;
            }
        }
    }

    private synchronized void add(Incarnation incarnation, long[] filter) {
        filters.append(filter);
        incarnations =
                Stream.concat(incarnations.stream(), Stream.of(incarnation)).toList();
    }

    /** The full discard: forgets the oldest incarnation unread. */
    synchronized void discardOldest() {
        tombstoneCount -= tombstoneCount / incarnations.size();
        filters.dropOldest(1);
        incarnations = List.copyOf(incarnations.subList(1, incarnations.size()));
    }

    /** The partial discard: returns the oldest incarnation's entries that nothing newer updates or removes. */
    EntryList takeOldest() throws IOException {
        EntryList all = new EntryList(bufferCapacity());
        scan(incarnations.get(0), (page, entries) -> all.addAll(entries));
        discardOldest();
        EntryList live = new EntryList(all.size());
        for (int i = 0; i < all.size(); i++) {
            if (all.value(i) != EntryList.TOMBSTONE && get(all.high(i), all.low(i)) == 0) {
                live.add(all, i);
            }
        }
        return live;
    }

    @Override
    protected void scan(PageLog.Visitor visitor) throws IOException {
        for (Incarnation incarnation : incarnations) {
            scan(incarnation, visitor);
        }
    }

    private void scan(Incarnation incarnation, PageLog.Visitor visitor) throws IOException {
        log.scan(incarnation.firstPage, incarnation.firstPage + incarnation.tablePages, visitor);
    }

    @Override
    protected int runCount() {
        return incarnations.size();
    }

    @Override
    protected long oldestPage() {
        return incarnations.get(0).firstPage;
    }

    @Override
    protected int pageCount() {
        return incarnations.stream().mapToInt(Incarnation::tablePages).sum() + runCount() * FILTER_PAGES;
    }

    @Override
    protected long memoryBytes() {
        long bufferBytes = (long) bufferCapacity() * EntryList.ENTRY_BYTES + slots.memoryBytes();
        return OVERHEAD_BYTES + bufferBytes + filters.memoryBytes() + (long) runCount() * INCARNATION_MEMORY_BYTES;
    }

    @Override
    protected int stateBytes() {
        return Integer.BYTES + 12 * runCount();
    }

    @Override
    protected void save(ByteBuffer state) {
        state.putInt(runCount());
        incarnations.forEach(incarnation -> state.putLong(incarnation.firstPage).putInt(incarnation.tablePages));
    }

    void load(IndexFolder folder, ByteBuffer state) throws IOException {
        long[] filter = new long[SHAPE.wordCount()];
        for (int i = state.getInt(); i > 0; i--) {
            Incarnation incarnation = new Incarnation(state.getLong(), state.getInt());
            folder.require(incarnation.tablePages > 0, "it names an incarnation without pages");
            ByteBuffer pages = log.read(incarnation.firstPage + incarnation.tablePages, FILTER_PAGES);
            WordPages.unpack(pages, filter, 0, filter.length);
            add(incarnation, filter);
        }
    }
}
