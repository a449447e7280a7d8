package dev.hapax.chunkindex.bufferhash;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.IndexSettings.Eviction;
import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.EntryMap;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.chunkindex.shared.PageFile;
import dev.hapax.chunkindex.shared.PartitionedIndex;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * BufferHash (Anand and others, NSDI 2010): {@link SuperTable}s over one log. With a flash budget the log is circular,
 * and the oldest incarnation of all is evicted to make room.
 */
public final class BufferHash extends PartitionedIndex<SuperTable> {
    private static final FileHeader MANIFEST = new FileHeader("HPXIBUFH", 1);

    /** How many incarnations one flush may rescue entries from before live ones must go. */
    private static final int MAX_CASCADE = 8;

    private static final int USED_KEY_BYTES = 64;

    private final Eviction eviction;
    private final UsageCounts usage;
    private final IndexTuning tuning;
    private final long budgetPages;
    private final long maxUsedKeys;
    /** For LRU, the keys found since the last change. Lookups never write, so the next change enters them again. */
    private final EntryMap usedKeys = new EntryMap(0);

    private BufferHash(
            IndexFolder folder,
            ByteBuffer state,
            IndexSettings settings,
            long cacheBytes,
            UsageCounts usage,
            IndexTuning tuning)
            throws IOException {
        super(folder, state, tuning.incarnationCount(), tuning.segmentPages());
        this.eviction = settings.eviction();
        this.usage = usage;
        this.tuning = tuning;
        // The rest of the budget is for the journal and for the part of the oldest file that is already evicted.
        long pages = settings.flashBudgetBytes() / PageFile.PAGE_BYTES * 3 / 4;
        this.budgetPages = settings.flashBudgetBytes() == 0 ? Long.MAX_VALUE : Math.max(tuning.segmentPages(), pages);
        this.maxUsedKeys = lossy() && eviction == Eviction.LRU ? Math.max(256, cacheBytes / USED_KEY_BYTES) : 0;
    }

    public static ChunkIndex open(
            Disk disk, Path path, IndexSettings settings, long cacheBytes, UsageCounts usage, IndexTuning tuning)
            throws IOException {
        IndexFolder folder = new IndexFolder(disk, path, MANIFEST);
        return folder.load(state -> {
            BufferHash index = new BufferHash(folder, state, settings, cacheBytes, usage, tuning);
            index.loadPartitions(state);
            return index;
        });
    }

    @Override
    public @Nullable ChunkAddress get(IndexKey key) throws IOException {
        ChunkAddress address = super.get(key);
        if (address != null && maxUsedKeys > 0) {
            synchronized (usedKeys) {
                if (usedKeys.entries().size() < maxUsedKeys) {
                    usedKeys.put(key.high(), key.low(), address.pack());
                }
            }
        }
        return address;
    }

    @Override
    public void put(IndexKey key, ChunkAddress address) throws IOException {
        refreshUsedKeys();
        super.put(key, address);
    }

    @Override
    public void sync(long mark) throws IOException {
        refreshUsedKeys();
        super.sync(mark);
    }

    @Override
    public boolean lossy() {
        return budgetPages != Long.MAX_VALUE;
    }

    @Override
    protected SuperTable newPartition(IndexKey start) {
        return new SuperTable(start, log, tuning.incarnationEntries());
    }

    @Override
    protected SuperTable loadPartition(IndexKey start, ByteBuffer state) throws IOException {
        SuperTable table = newPartition(start);
        table.load(folder, state);
        return table;
    }

    @Override
    protected void makeRoom() throws IOException {
        boolean partial = eviction == Eviction.UPDATE || eviction == Eviction.PRIORITY;
        for (int cascade = 0; spanPageCount() > budgetPages; cascade++) {
            SuperTable oldest = oldestPartition();
            if (partial && cascade < MAX_CASCADE) {
                EntryList live = new EntryList(oldest.bufferCapacity());
                change(oldest, () -> live.addAll(oldest.takeOldest()));
                EntryList kept = eviction == Eviction.PRIORITY ? mostUsed(live) : live;
                for (int i = 0; i < kept.size(); i++) {
                    record(kept.key(i), kept.value(i));
                }
            } else {
                change(oldest, oldest::discardOldest);
            }
        }
    }

    /** The entries with the highest usage counts: at most half an incarnation, so that evicting always gains room. */
    private EntryList mostUsed(EntryList entries) throws IOException {
        long[] counts = new long[entries.size()];
        for (int i = 0; i < counts.length; i++) {
            counts[i] = usage.of(ChunkAddress.unpack(entries.value(i)));
        }
        long[] sorted = counts.clone();
        Arrays.sort(sorted);
        int excess = sorted.length - tuning.incarnationEntries() / 2;
        long threshold = excess > 0 ? sorted[excess - 1] : 0;
        EntryList kept = new EntryList(entries.size());
        for (int i = 0; i < counts.length; i++) {
            if (counts[i] > threshold) {
                kept.add(entries, i);
            }
        }
        return kept;
    }

    private void refreshUsedKeys() throws IOException {
        if (maxUsedKeys == 0) {
            return;
        }
        EntryList used;
        synchronized (usedKeys) {
            used = new EntryList(usedKeys.entries().size());
            used.addAll(usedKeys.entries());
            usedKeys.clear();
        }
        for (int i = 0; i < used.size(); i++) {
            // The value that the lookup saw may have been replaced or removed since.
            long value = partitionOf(used.key(i)).get(used.high(i), used.low(i));
            if (value > 0 && record(used.key(i), value)) {
                reclaim();
            }
        }
    }
}
