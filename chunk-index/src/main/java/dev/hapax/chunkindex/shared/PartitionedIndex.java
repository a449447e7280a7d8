package dev.hapax.chunkindex.shared;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.core.ChunkAddress;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;

/**
 * What BloomStore and BufferHash share: key ranges, each a {@link Partition}, whose runs interleave in one log.
 *
 * <p>A partition whose chain of runs is full is rewritten without its garbage, as two if it is still large; that is
 * how the index grows. When half the log is garbage, the partition with the oldest page is rewritten, which lets the
 * log's old end go. A sync puts what the buffers hold in a journal, so that it need not flush them half empty.
 *
 * <pre>
 * | log | journal | partition count 4 | for each: first key 16, journal start 8, tombstones 4, its own state |
 * </pre>
 */
public abstract class PartitionedIndex<P extends Partition> implements ChunkIndex {
    private static final IndexKey LOWEST = new IndexKey(0, 0);
    private static final int PARTITION_STATE_BYTES = 28;
    private static final int MEDIAN_SAMPLES = 2047;

    protected final IndexFolder folder;
    protected final PageLog log;
    private final PageLog journal;
    private final int maxRunCount;
    private final int slackPages;
    /** Lookups share it throughout. It is taken alone to replace a partition or to drop pages. */
    private final ReadWriteLock lock = new ReentrantReadWriteLock();

    private final NavigableMap<IndexKey, P> partitions = new TreeMap<>();
    private final NavigableMap<Long, P> byOldestPage = new TreeMap<>();
    private long livePageCount;
    private final AtomicLong memoryBytes = new AtomicLong();

    /** A step that changes a partition's runs. */
    @FunctionalInterface
    protected interface Step {
        void run() throws IOException;
    }

    protected PartitionedIndex(IndexFolder folder, ByteBuffer state, int maxRunCount, int segmentPages)
            throws IOException {
        this.folder = folder;
        this.log = new PageLog(folder, state, segmentPages);
        this.journal = new PageLog(folder, state, segmentPages);
        this.maxRunCount = maxRunCount;
        this.slackPages = segmentPages;
    }

    protected abstract P newPartition(IndexKey start);

    protected abstract P loadPartition(IndexKey start, ByteBuffer state) throws IOException;

    /** What the subclass keeps in the manifest, between the journal and the partitions. */
    protected ByteBuffer ownState() throws IOException {
        return ByteBuffer.allocate(0);
    }

    /** Finishes opening, once the subclass can make partitions. */
    protected final void loadPartitions(ByteBuffer state) throws IOException {
        if (!state.hasRemaining()) {
            add(newPartition(LOWEST));
            return;
        }
        for (int i = state.getInt(); i > 0; i--) {
            IndexKey start = new IndexKey(state.getLong(), state.getLong());
            long journalStart = state.getLong();
            int tombstoneCount = state.getInt();
            P partition = loadPartition(start, state);
            folder.require(partition.runCount() < maxRunCount, "a partition has too many runs");
            partition.journalStart = journalStart;
            partition.tombstoneCount = tombstoneCount;
            add(partition);
        }
        folder.require(partitions.containsKey(LOWEST), "its key ranges do not start at 0");
        journal.scan(journal.start(), journal.end(), this::replay);
    }

    @Override
    public @Nullable ChunkAddress get(IndexKey key) throws IOException {
        lock.readLock().lock();
        try {
            long value = partitionOf(key).get(key.high(), key.low());
            return value > 0 ? ChunkAddress.unpack(value) : null;
        } finally {
            lock.readLock().unlock();
        }
    }

    @Override
    public void put(IndexKey key, ChunkAddress address) throws IOException {
        if (record(key, address.pack())) {
            reclaim();
        }
    }

    @Override
    public final void remove(IndexKey key, ChunkAddress address) throws IOException {
        if (partitionOf(key).get(key.high(), key.low()) == address.pack() && record(key, EntryList.TOMBSTONE)) {
            reclaim();
        }
    }

    @Override
    public void sync(long mark) throws IOException {
        commit(mark);
    }

    @Override
    public final long mark() {
        return folder.mark();
    }

    @Override
    public final long growingMemoryBytes() {
        return memoryBytes.get();
    }

    @Override
    public final long pageReadCount() {
        return folder.pageReadCount();
    }

    @Override
    public final void close() throws IOException {
        folder.close();
    }

    /** Enters a value, and says whether that added to the log. */
    protected final boolean record(IndexKey key, long value) throws IOException {
        P partition = partitionOf(key);
        if (!partition.record(key.high(), key.low(), value)) {
            return false;
        }
        change(partition, () -> {
            partition.flush();
            partition.settle();
        });
        if (partition.runCount() == maxRunCount || partition.isHalfDead()) {
            rewrite(partition);
        }
        return true;
    }

    /** Frees some of the log, in a bounded step. It follows each addition to it. */
    protected final void reclaim() throws IOException {
        if (spanPageCount() > 2 * livePageCount + slackPages) {
            rewrite(oldestPartition());
        }
        makeRoom();
        dropBefore(log, log.end() - spanPageCount());
        if (folder.retiredPageCount() > 0) {
            commit(mark());
        }
    }

    /** The subclass's part of {@link #reclaim}. */
    protected abstract void makeRoom() throws IOException;

    /** The pages from the oldest in use to the end of the log. */
    protected final long spanPageCount() {
        return byOldestPage.isEmpty() ? 0 : log.end() - byOldestPage.firstKey();
    }

    protected final P oldestPartition() {
        return byOldestPage.firstEntry().getValue();
    }

    protected final P partitionOf(IndexKey key) {
        return partitions.floorEntry(key).getValue();
    }

    protected final Collection<P> partitions() {
        return partitions.values();
    }

    /** Keeps the totals right across a change to a partition's runs. */
    protected final void change(P partition, Step step) throws IOException {
        count(partition, -1);
        step.run();
        count(partition, 1);
    }

    protected final void dropBefore(PageLog pages, long page) throws IOException {
        if (pages.canDropBefore(page)) {
            alone(() -> pages.dropBefore(page));
        }
    }

    private void rewrite(P old) throws IOException {
        EntryList live = old.liveEntries();
        IndexKey middle = live.size() > 3L * maxRunCount * old.bufferCapacity() / 4 ? medianOf(live) : null;
        List<P> built = middle == null
                ? List.of(newPartition(old.start))
                : List.of(newPartition(old.start), newPartition(middle));
        for (int part = 0; part < built.size(); part++) {
            P partition = built.get(part);
            for (int i = 0; i < live.size(); i++) {
                boolean belongs = middle == null || (live.key(i).compareTo(middle) < 0) == (part == 0);
                if (belongs && partition.record(live.high(i), live.low(i), live.value(i))) {
                    partition.flush();
                }
            }
            partition.settle();
        }
        count(old, -1);
        alone(() -> built.forEach(this::add));
    }

    private static IndexKey medianOf(EntryList entries) {
        IndexKey[] samples = new IndexKey[Math.min(entries.size(), MEDIAN_SAMPLES)];
        Arrays.setAll(samples, i -> entries.key((int) ((long) i * entries.size() / samples.length)));
        Arrays.sort(samples);
        return samples[samples.length / 2];
    }

    private void commit(long mark) throws IOException {
        writeJournal();
        log.drain();
        ByteBuffer own = ownState();
        long bytes = log.stateBytes() + journal.stateBytes() + own.remaining() + (long) Integer.BYTES;
        for (P partition : partitions.values()) {
            bytes += PARTITION_STATE_BYTES + partition.stateBytes();
        }
        ByteBuffer state = ByteBuffer.allocate(Math.toIntExact(bytes));
        log.save(state);
        journal.save(state);
        state.put(own).putInt(partitions.size());
        for (P partition : partitions.values()) {
            state.putLong(partition.start.high()).putLong(partition.start.low());
            partition.save(state.putLong(partition.journalStart).putInt(partition.tombstoneCount));
        }
        folder.commit(mark, state.flip());
    }

    /** Appends what the buffers have gained, or all they hold once most of the journal is obsolete. */
    private void writeJournal() throws IOException {
        long start = journal.end();
        long bufferedCount = partitions.values().stream()
                .mapToLong(partition -> partition.buffer.size())
                .sum();
        if (start - journal.start() > 2 * bufferedCount / LogPage.ENTRIES + slackPages / 8) {
            journal.cut();
            journal.dropBefore(start);
            partitions.values().forEach(partition -> partition.journaledCount = 0);
        }
        EntryList page = new EntryList(LogPage.ENTRIES);
        for (P partition : partitions.values()) {
            if (partition.journaledCount == 0) {
                partition.journalStart = start;
            }
            while (partition.journaledCount < partition.buffer.size()) {
                page.add(partition.buffer, partition.journaledCount++);
                if (page.size() == LogPage.ENTRIES) {
                    journal.append(LogPage.of(page));
                    page.clear();
                }
            }
        }
        journal.append(LogPage.of(page));
        journal.drain();
    }

    private void replay(long page, EntryList entries) throws IOException {
        for (int i = 0; i < entries.size(); i++) {
            P partition = partitionOf(entries.key(i));
            if (page >= partition.journalStart) {
                boolean full = partition.record(entries.high(i), entries.low(i), entries.value(i));
                folder.require(!full, "its journal holds more than a buffer");
                partition.journaledCount = partition.buffer.size();
            }
        }
    }

    private void add(P partition) {
        partitions.put(partition.start, partition);
        count(partition, 1);
    }

    private void count(P partition, int sign) {
        livePageCount += (long) sign * partition.pageCount();
        memoryBytes.addAndGet(sign * partition.memoryBytes());
        if (partition.runCount() > 0 && sign > 0) {
            byOldestPage.put(partition.oldestPage(), partition);
        } else if (partition.runCount() > 0) {
            byOldestPage.remove(partition.oldestPage());
        }
    }

    private void alone(Step step) throws IOException {
        lock.writeLock().lock();
        try {
            step.run();
        } finally {
            lock.writeLock().unlock();
        }
    }
}
