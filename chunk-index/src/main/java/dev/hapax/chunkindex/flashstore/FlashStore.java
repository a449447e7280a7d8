package dev.hapax.chunkindex.flashstore;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.levels.LevelsIndex;
import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.EntryMap;
import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.chunkindex.shared.PageFile;
import dev.hapax.chunkindex.shared.PageLog;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;

/**
 * FlashStore (Debnath, Sengupta and Li, VLDB 2010): a log of entries on flash, with a signature and a pointer in RAM
 * for each. A lookup tries the write buffer, the read cache, the {@link CuckooTables} and the disk tier.
 *
 * <p>The disk tier is a {@link LevelsIndex} in a subfolder, which may be a link to a slower device. It may be ahead of
 * the manifest, since it gets only entries that the durable log still holds. Its mark counts its commits.
 *
 * <p>An entry always reaches its new place before it leaves the old one, so lookups need no lock across their reads
 * but the one that keeps the log's files. Its manifest is:
 *
 * <pre>
 * | oldest page in use 8 | commits of the disk tier 8 | log | checkpoint |
 * </pre>
 */
public final class FlashStore implements ChunkIndex {
    public static final String TIER_FOLDER = "disk";

    private static final FileHeader MANIFEST = new FileHeader("HPXIFLSH", 1);

    static final long COALESCING_TIMEOUT_NANOS = 1_000_000_000;

    private static final int MAX_RECYCLED_PAGES = 2048;

    private final IndexFolder folder;
    private final Disk disk;
    private final Path tierPath;
    private final long tierCacheBytes;
    private final IndexTuning tuning;
    private final int sampledChunks;
    /** The log's share of the flash budget, or 0 for no limit. */
    private final long budgetPages;

    private final PageLog log;
    private final TableCheckpoint checkpoint;
    private final CuckooTables tables;
    private volatile @Nullable LevelsIndex tier;
    private long oldestPage;
    /** Lookups share it throughout. It is taken alone to drop pages. */
    private final ReadWriteLock lock = new ReentrantReadWriteLock();

    /** Its monitor also guards the cache and the count of changes. The one writer may read it freely. */
    private final EntryMap buffer = new EntryMap(LogPage.ENTRIES);

    private final ReadCache cache;
    private long changeCount;
    private long bufferedAtNanos;

    private FlashStore(
            IndexFolder folder,
            ByteBuffer state,
            Disk disk,
            Path tierPath,
            IndexSettings settings,
            long cacheBytes,
            IndexTuning tuning)
            throws IOException {
        this.folder = folder;
        this.disk = disk;
        this.tierPath = tierPath;
        this.tierCacheBytes = cacheBytes / 2;
        this.tuning = tuning;
        this.sampledChunks = settings.sampledChunks();
        // The rest of the budget is for checkpoints and for the part of the oldest file that is already recycled.
        long pages = settings.flashBudgetBytes() / PageFile.PAGE_BYTES * 5 / 8;
        this.budgetPages = settings.flashBudgetBytes() == 0 ? 0 : Math.max(tuning.segmentPages(), pages);
        this.cache = new ReadCache(cacheBytes / 4);
        oldestPage = state.hasRemaining() ? state.getLong() : 0;
        long tierCommitCount = state.hasRemaining() ? state.getLong() : 0;
        this.log = new PageLog(folder, state, tuning.segmentPages());
        this.checkpoint = new TableCheckpoint(folder, state, oldestPage * LogPage.ENTRIES, tuning.segmentPages() / 4);
        this.tables = new CuckooTables(folder, log, tuning.tableEntries(), checkpoint.tables());
        folder.require(
                oldestPage >= log.start() && oldestPage <= log.end() && checkpoint.page() <= log.end(),
                "it names a page outside its log");
        if (tierCommitCount > 0) {
            LevelsIndex opened = LevelsIndex.open(disk, tierPath, tierCacheBytes, tuning);
            folder.alsoClose(opened);
            folder.require(opened.mark() >= tierCommitCount, "its disk tier is missing or out of date");
            tier = opened;
        }
        log.scan(Math.max(oldestPage, checkpoint.page()), log.end(), this::index);
    }

    public static ChunkIndex open(Disk disk, Path path, IndexSettings settings, long cacheBytes, IndexTuning tuning)
            throws IOException {
        IndexFolder folder = new IndexFolder(disk, path, MANIFEST);
        return folder.load(
                state -> new FlashStore(folder, state, disk, path.resolve(TIER_FOLDER), settings, cacheBytes, tuning));
    }

    @Override
    public @Nullable ChunkAddress get(IndexKey key) throws IOException {
        long value;
        long changesSeen;
        synchronized (buffer) {
            value = buffer.get(key.high(), key.low());
            value = value == 0 ? cache.get(key.high(), key.low()) : value;
            changesSeen = changeCount;
        }
        if (value == 0) {
            value = read(key.high(), key.low());
            synchronized (buffer) {
                if (value > 0 && changeCount == changesSeen) {
                    cache.put(key.high(), key.low(), value);
                }
            }
        } else if (budgetPages > 0) {
            tables.find(Hashes.of(key.high(), key.low()), true, (position, recent) -> {});
        }
        return value > 0 ? ChunkAddress.unpack(value) : null;
    }

    @Override
    public void put(IndexKey key, ChunkAddress address) throws IOException {
        if (sampledChunks == 0 || address.slot() < sampledChunks) {
            record(key, address.pack());
            return;
        }
        ChunkAddress earlier = get(key);
        if (earlier != null && !earlier.equals(address)) {
            record(key, EntryList.TOMBSTONE);
        }
    }

    @Override
    public void putSample(IndexKey key, ChunkAddress address) throws IOException {
        record(key, address.pack());
    }

    @Override
    public void remove(IndexKey key, ChunkAddress address) throws IOException {
        if (address.equals(get(key))) {
            record(key, EntryList.TOMBSTONE);
        }
    }

    @Override
    public void sync(long mark) throws IOException {
        flush();
        commit(mark);
    }

    @Override
    public long mark() {
        return folder.mark();
    }

    @Override
    public boolean lossy() {
        return sampledChunks > 0;
    }

    @Override
    public long growingMemoryBytes() {
        LevelsIndex destaged = tier;
        return tables.memoryBytes() + (destaged == null ? 0 : destaged.growingMemoryBytes());
    }

    @Override
    public long pageReadCount() {
        LevelsIndex destaged = tier;
        return folder.pageReadCount() + (destaged == null ? 0 : destaged.pageReadCount());
    }

    @Override
    public void close() throws IOException {
        folder.close();
    }

    private long read(long high, long low) throws IOException {
        lock.readLock().lock();
        try {
            for (long position : candidates(Hashes.of(high, low), budgetPages > 0)) {
                long value = valueAt(position, high, low);
                if (value != 0) {
                    return value;
                }
            }
        } finally {
            lock.readLock().unlock();
        }
        LevelsIndex destaged = tier;
        return destaged == null ? 0 : destaged.valueOf(high, low);
    }

    private List<Long> candidates(long hash, boolean touch) {
        List<Long> positions = new ArrayList<>(0);
        tables.find(hash, touch, (position, recent) -> positions.add(position));
        return positions;
    }

    private long valueAt(long position, long high, long low) throws IOException {
        return LogPage.valueAt(log.read(position / LogPage.ENTRIES, 1), (int) (position % LogPage.ENTRIES), high, low);
    }

    private void record(IndexKey key, long value) throws IOException {
        long now = tuning.nanoClock().getAsLong();
        if (buffer.entries().size() == 0) {
            bufferedAtNanos = now;
        }
        synchronized (buffer) {
            buffer.put(key.high(), key.low(), value);
            cache.invalidate(key.high(), key.low());
            changeCount++;
        }
        if (now - bufferedAtNanos >= COALESCING_TIMEOUT_NANOS) {
            sync(mark());
        } else if (buffer.entries().size() == LogPage.ENTRIES) {
            flush();
        }
    }

    private void flush() throws IOException {
        if (buffer.entries().size() > 0) {
            index(log.append(LogPage.of(buffer.entries())), buffer.entries());
            synchronized (buffer) {
                buffer.clear();
            }
        }
        long usedPages = log.end() - oldestPage;
        if (budgetPages > 0 && usedPages > budgetPages) {
            // A second chance is given once, so the second time round makes room.
            for (long lapEnd = log.end(); log.end() - oldestPage > budgetPages; ) {
                recycle(oldestPage < lapEnd ? Keep.RECENT : Keep.NONE);
            }
        } else if (usedPages > 2 * tables.size() / LogPage.ENTRIES + tuning.segmentPages()) {
            recycle(Keep.ALL);
        }
    }

    /** Points the tables at the entries of a page, and away from the ones that those replace. */
    private void index(long page, EntryList entries) throws IOException {
        tables.prefetch(entries);
        for (int i = 0; i < entries.size(); i++) {
            long hash = Hashes.of(entries, i);
            List<Long> earlier = candidates(hash, false);
            // A tombstone needs a slot only to hide what the disk tier may hold.
            if (entries.value(i) != EntryList.TOMBSTONE || tier != null) {
                tables.add(hash, page * LogPage.ENTRIES + i);
            }
            for (long position : earlier) {
                if (valueAt(position, entries.high(i), entries.low(i)) != 0) {
                    tables.remove(hash, position);
                }
            }
        }
    }

    /** Which of the valid entries recycling writes to the log again. It destages the others. */
    private enum Keep {
        ALL,
        RECENT,
        NONE
    }

    /** Frees the oldest pages. The write buffer must be empty. */
    private void recycle(Keep keep) throws IOException {
        long end = oldestPage + Math.min(MAX_RECYCLED_PAGES, (log.end() - oldestPage + 7) / 8);
        EntryList kept = new EntryList(LogPage.ENTRIES);
        EntryList destaged = new EntryList(LogPage.ENTRIES);
        EntryList oldSlots = new EntryList(LogPage.ENTRIES);
        log.scan(oldestPage, end, (page, entries) -> {
            for (int i = 0; i < entries.size(); i++) {
                int index = i;
                tables.find(Hashes.of(entries, index), false, (position, recent) -> {
                    if (position == page * LogPage.ENTRIES + index) {
                        boolean stays = keep == Keep.ALL || (keep == Keep.RECENT && recent && entries.value(index) > 0);
                        (stays ? kept : destaged).add(entries, index);
                        oldSlots.add(entries.high(index), entries.low(index), position);
                    }
                });
            }
        });
        if (destaged.size() > 0) {
            commit(mark());
            destage(destaged);
        }
        long firstPosition = log.append(LogPage.of(kept)) * LogPage.ENTRIES;
        for (int i = 0; i < kept.size(); i++) {
            tables.add(Hashes.of(kept, i), firstPosition + i);
        }
        for (int i = 0; i < oldSlots.size(); i++) {
            tables.remove(Hashes.of(oldSlots, i), oldSlots.value(i));
        }
        oldestPage = end;
        if (log.canDropBefore(oldestPage)) {
            lock.writeLock().lock();
            try {
                log.dropBefore(oldestPage);
            } finally {
                lock.writeLock().unlock();
            }
            commit(mark());
        }
    }

    private void destage(EntryList entries) throws IOException {
        LevelsIndex target = tier;
        if (target == null) {
            // A crash may have left one that the manifest did not name yet.
            IndexFolder.delete(disk, tierPath);
            target = LevelsIndex.open(disk, tierPath, tierCacheBytes, tuning);
            folder.alsoClose(target);
            tier = target;
        }
        for (int i = 0; i < entries.size(); i++) {
            target.record(entries.high(i), entries.low(i), entries.value(i));
        }
        target.sync(target.mark() + 1);
    }

    private void commit(long mark) throws IOException {
        log.drain();
        tables.shrink();
        checkpoint.takeIfDue(tables, log.end());
        LevelsIndex destaged = tier;
        ByteBuffer state =
                ByteBuffer.allocate(16 + log.stateBytes() + checkpoint.state().remaining());
        log.save(state.putLong(oldestPage).putLong(destaged == null ? 0 : destaged.mark()));
        folder.commit(mark, state.put(checkpoint.state()).flip());
    }
}
