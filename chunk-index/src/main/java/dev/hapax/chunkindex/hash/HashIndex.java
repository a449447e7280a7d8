package dev.hapax.chunkindex.hash;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.EntryMap;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** A {@link HashTable} behind a buffer that turns single changes into passes over its pages. */
public final class HashIndex implements ChunkIndex {
    private static final FileHeader MANIFEST = new FileHeader("HPXIHASH", 1);

    /** An entry of the buffer with its slots, and its copy while it is applied. */
    private static final int CHANGE_BYTES = 96;

    private final IndexFolder folder;
    private final HashTable table;
    private final int maxChanges;
    private final int maxRetiredPages;
    /** Guarded by itself, except that the one thread that changes it may read it freely. */
    private final EntryMap changes = new EntryMap(0);

    private HashIndex(IndexFolder folder, ByteBuffer state, long cacheBytes, int shardPages) throws IOException {
        this.folder = folder;
        this.table = new HashTable(folder, state, shardPages);
        this.maxChanges = Integer.highestOneBit((int) Math.max(256, Math.min(1 << 20, cacheBytes / CHANGE_BYTES)));
        this.maxRetiredPages = 16 * shardPages;
    }

    public static ChunkIndex open(Disk disk, Path path, long cacheBytes, IndexTuning tuning) throws IOException {
        IndexFolder folder = new IndexFolder(disk, path, MANIFEST);
        return folder.load(state -> new HashIndex(folder, state, cacheBytes, tuning.shardPages()));
    }

    @Override
    public @Nullable ChunkAddress get(IndexKey key) throws IOException {
        long change;
        synchronized (changes) {
            change = changes.get(key.high(), key.low());
        }
        if (change == EntryList.TOMBSTONE) {
            return null;
        }
        long value = change > 0 ? change : table.get(key.high(), key.low());
        return value == 0 || value == -change ? null : ChunkAddress.unpack(value);
    }

    @Override
    public void put(IndexKey key, ChunkAddress address) throws IOException {
        record(key, address.pack());
    }

    @Override
    public void remove(IndexKey key, ChunkAddress address) throws IOException {
        long earlier = changes.get(key.high(), key.low());
        if (earlier == 0) {
            record(key, -address.pack());
        } else if (address.equals(get(key))) {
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
        return false;
    }

    @Override
    public long growingMemoryBytes() {
        return table.memoryBytes();
    }

    @Override
    public long pageReadCount() {
        return folder.pageReadCount();
    }

    @Override
    public void close() throws IOException {
        folder.close();
    }

    private void record(IndexKey key, long change) throws IOException {
        synchronized (changes) {
            changes.put(key.high(), key.low(), change);
        }
        if (changes.entries().size() >= maxChanges) {
            flush();
        }
    }

    private void flush() throws IOException {
        table.apply(changes.entries(), () -> {
            if (folder.retiredPageCount() > maxRetiredPages) {
                commit(mark());
            }
        });
        synchronized (changes) {
            changes.clear();
        }
    }

    private void commit(long mark) throws IOException {
        folder.commit(mark, table.save(ByteBuffer.allocate(table.stateBytes())).flip());
    }
}
