package dev.hapax.chunkindex.hash;

import static java.util.Objects.requireNonNull;

import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.IndexFolder;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;

/**
 * A paged hash table that grows and shrinks one key range at a time.
 *
 * <p>Each range is a {@link HashShard}. One that is too full or too empty is copied into a file of the right size, or
 * into two, while lookups go on in the old one. Its part of a manifest is:
 *
 * <pre>
 * | shard count 4 | for each: first key 8, file 8, pages 4, salt 8, entries 4 |
 * </pre>
 */
final class HashTable {
    private static final int SHARD_STATE_BYTES = 32;
    private static final int SHARD_MEMORY_BYTES = 512;

    private final IndexFolder folder;
    private final int shardPages;
    private final ReadWriteLock lock = new ReentrantReadWriteLock();
    /** By the lowest upper half of a key that each takes. The first takes 0. */
    private final NavigableMap<Long, HashShard> shards = new TreeMap<>(Long::compareUnsigned);

    private volatile int shardCount;

    /** Runs between shards, when the table is fit to be saved. */
    @FunctionalInterface
    interface Pause {
        void run() throws IOException;
    }

    HashTable(IndexFolder folder, ByteBuffer state, int shardPages) throws IOException {
        this.folder = folder;
        this.shardPages = shardPages;
        for (int i = state.hasRemaining() ? state.getInt() : 0; i > 0; i--) {
            shards.put(state.getLong(), HashShard.load(folder, state));
        }
        folder.require(shards.isEmpty() || shards.containsKey(0L), "its key ranges do not start at 0");
        shardCount = shards.size();
    }

    /** The key's value, or 0, for one page read. */
    long get(long high, long low) throws IOException {
        lock.readLock().lock();
        try {
            Map.Entry<Long, HashShard> range = shards.floorEntry(high);
            return range == null ? 0 : range.getValue().get(high, low);
        } finally {
            lock.readLock().unlock();
        }
    }

    /** Makes changes, as {@link HashShard} encodes them, to keys that are all different. */
    void apply(EntryList changes, Pause pause) throws IOException {
        if (changes.size() > 0 && shards.isEmpty()) {
            install(Map.of(0L, HashShard.build(folder, new EntryList(0))));
        }
        Map<Long, EntryList> byRange = new TreeMap<>(Long::compareUnsigned);
        for (int i = 0; i < changes.size(); i++) {
            byRange.computeIfAbsent(shards.floorKey(changes.high(i)), start -> new EntryList(16))
                    .add(changes, i);
        }
        for (Map.Entry<Long, EntryList> range : byRange.entrySet()) {
            HashShard shard = requireNonNull(shards.get(range.getKey()));
            if (!shard.update(range.getValue(), lock.writeLock())) {
                Map<Long, HashShard> built = new HashMap<>();
                build(range.getKey(), shard.entriesAfter(range.getValue()), built);
                install(built);
                folder.retire(shard.file());
                pause.run();
            }
        }
    }

    int stateBytes() {
        return Integer.BYTES + shards.size() * SHARD_STATE_BYTES;
    }

    ByteBuffer save(ByteBuffer state) {
        state.putInt(shards.size());
        shards.forEach((start, shard) -> shard.save(state.putLong(start)));
        return state;
    }

    long memoryBytes() {
        return (long) shardCount * SHARD_MEMORY_BYTES;
    }

    private void build(long start, EntryList entries, Map<Long, HashShard> built) throws IOException {
        long lowest = -1;
        long highest = 0;
        for (int i = 0; i < entries.size(); i++) {
            lowest = Long.compareUnsigned(entries.high(i), lowest) < 0 ? entries.high(i) : lowest;
            highest = Long.compareUnsigned(entries.high(i), highest) > 0 ? entries.high(i) : highest;
        }
        if (HashShard.pagesFor(entries.size()) <= maxShardPages() || lowest == highest) {
            built.put(start, HashShard.build(folder, entries));
            return;
        }
        long middle = lowest + ((highest - lowest) >>> 1) + 1;
        EntryList below = new EntryList(entries.size() * 9 / 16);
        EntryList above = new EntryList(entries.size() * 9 / 16);
        for (int i = 0; i < entries.size(); i++) {
            (Long.compareUnsigned(entries.high(i), middle) < 0 ? below : above).add(entries, i);
        }
        build(start, below, built);
        build(middle, above, built);
    }

    /** Shards get larger, up to 16 times, as they get many, so that a huge table has not too many files. */
    private int maxShardPages() {
        return shardPages * Math.max(1, Math.min(16, (int) Math.sqrt(shards.size() / 64.0)));
    }

    private void install(Map<Long, HashShard> built) {
        lock.writeLock().lock();
        try {
            shards.putAll(built);
            shardCount = shards.size();
        } finally {
            lock.writeLock().unlock();
        }
    }
}
