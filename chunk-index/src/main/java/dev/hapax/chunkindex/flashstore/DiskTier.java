package dev.hapax.chunkindex.flashstore;

import dev.hapax.chunkindex.hash.HashTable;
import dev.hapax.chunkindex.shared.BloomFilter;
import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.PageFile;
import dev.hapax.chunkindex.shared.WordPages;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * Where FlashStore destages entries to: a {@link HashTable} behind a Bloom filter, in a folder of its own.
 *
 * <p>It may be ahead of FlashStore's manifest, since it gets only entries that the durable log still holds. Its mark
 * counts its commits, and its manifest is {@code | filter file 8 | filter words 4 | keys added 8 | table |}.
 */
final class DiskTier implements Closeable {
    private static final FileHeader MANIFEST = new FileHeader("HPXIDISK", 1);
    private static final int KEYS_PER_WORD = 6;
    private static final int HASH_COUNT = 7;
    private static final int MAX_FILTER_WORDS = Integer.MAX_VALUE - 8;

    private final IndexFolder folder;
    private final HashTable table;
    private volatile BloomFilter filter = new BloomFilter(new long[1], HASH_COUNT);
    private @Nullable PageFile filterFile;
    private long addedCount;

    /** Where the tier is or will be. The folder may be a link to a slower device, so it is never replaced. */
    record Home(Disk disk, Path path, int shardPages) {
        DiskTier open() throws IOException {
            IndexFolder folder = new IndexFolder(disk, path, MANIFEST);
            return folder.load(state -> new DiskTier(folder, state, shardPages));
        }

        /** Makes a new tier, in place of any that a crash left before FlashStore's manifest named it. */
        DiskTier create() throws IOException {
            IndexFolder.delete(disk, path);
            return open();
        }
    }

    private DiskTier(IndexFolder folder, ByteBuffer state, int shardPages) throws IOException {
        this.folder = folder;
        if (state.hasRemaining()) {
            long fileId = state.getLong();
            int wordCount = state.getInt();
            folder.require(wordCount > 0, "its filter is empty");
            filterFile = folder.claim(fileId, WordPages.pagesFor(wordCount));
            filter = new BloomFilter(WordPages.read(filterFile, wordCount), HASH_COUNT);
            addedCount = state.getLong();
        }
        this.table = new HashTable(folder, state, shardPages);
    }

    /** The key's value, or 0. */
    long get(long high, long low) throws IOException {
        return filter.mightContain(Hashes.of(high, low)) ? table.get(high, low) : 0;
    }

    /** Takes entries and tombstones for keys that are all different, durably. */
    void destage(EntryList entries) throws IOException {
        table.apply(entries, () -> {});
        addedCount += entries.size();
        if (addedCount > (long) KEYS_PER_WORD * filter.words().length && filter.words().length < MAX_FILTER_WORDS) {
            addedCount = Math.max(0, table.entryCount());
            long wordCount = Math.min(MAX_FILTER_WORDS, addedCount * 3 / 2 / KEYS_PER_WORD + 1);
            BloomFilter larger = new BloomFilter(new long[(int) wordCount], HASH_COUNT);
            table.scan(larger::addAll);
            filter = larger;
        } else {
            filter.addAll(entries);
        }
        if (filterFile != null) {
            folder.retire(filterFile);
        }
        filterFile = WordPages.write(folder, filter.words());
        ByteBuffer state = ByteBuffer.allocate(20 + table.stateBytes());
        state.putLong(filterFile.id()).putInt(filter.words().length).putLong(addedCount);
        folder.commit(folder.mark() + 1, table.save(state).flip());
    }

    long commitCount() {
        return folder.mark();
    }

    long memoryBytes() {
        return (long) filter.words().length * Long.BYTES + table.memoryBytes();
    }

    long pageReadCount() {
        return folder.pageReadCount();
    }

    @Override
    public void close() throws IOException {
        folder.close();
    }
}
