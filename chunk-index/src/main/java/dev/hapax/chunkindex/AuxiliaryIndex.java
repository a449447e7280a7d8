package dev.hapax.chunkindex;

import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.EntryMap;
import dev.hapax.core.ChunkAddress;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The entries that are not in the persistent index yet. They lie in arrays of primitives, which are used again and
 * again, so that the garbage collector has nothing to copy. Any thread may get and put, beside one that calls the rest.
 */
public final class AuxiliaryIndex {
    private static final int RANGE_BITS = 8;

    /** By the top bits of the key. Each is guarded by itself. */
    private final List<EntryMap> ranges =
            Stream.generate(() -> new EntryMap(0)).limit(1 << RANGE_BITS).toList();

    private final AtomicInteger size = new AtomicInteger();

    public @Nullable ChunkAddress get(IndexKey key) {
        EntryMap range = rangeOf(key);
        synchronized (range) {
            long value = range.get(key.high(), key.low());
            return value > 0 ? ChunkAddress.unpack(value) : null;
        }
    }

    /** Adds an entry. Of two addresses for one key, the newer one stays. */
    public void put(IndexKey key, ChunkAddress address) {
        EntryMap range = rangeOf(key);
        synchronized (range) {
            if (range.putMax(key.high(), key.low(), address.pack())) {
                size.incrementAndGet();
            }
        }
    }

    public int size() {
        return size.get();
    }

    /** Puts the entries of the containers up to an id into an index, in the order of their keys' first 40 bits. */
    public void copyTo(ChunkIndex index, long lastContainerId) throws IOException {
        EntryList batch = new EntryList(0);
        for (EntryMap range : ranges) {
            batch.clear();
            synchronized (range) {
                batch.addAll(range.entries());
            }
            long[] order = new long[batch.size()];
            Arrays.setAll(order, at -> (batch.high(at) << RANGE_BITS >>> 32 << 31) | at);
            Arrays.sort(order);
            for (long packed : order) {
                int at = (int) (packed & Integer.MAX_VALUE);
                ChunkAddress address = ChunkAddress.unpack(batch.value(at));
                if (address.containerId() <= lastContainerId) {
                    index.put(batch.key(at), address);
                }
            }
        }
    }

    /** Removes the entries of the containers up to an id. */
    public void removeThrough(long lastContainerId) {
        retainFrom(new ChunkAddress(lastContainerId + 1, 0).pack());
    }

    /** Removes those of these entries that it has with the same address. */
    public void removeAll(List<Map.Entry<IndexKey, ChunkAddress>> entries) {
        boolean found = false;
        for (Map.Entry<IndexKey, ChunkAddress> entry : entries) {
            IndexKey key = entry.getKey();
            EntryMap range = rangeOf(key);
            synchronized (range) {
                if (range.get(key.high(), key.low()) == entry.getValue().pack()) {
                    range.put(key.high(), key.low(), EntryList.TOMBSTONE);
                    found = true;
                }
            }
        }
        if (found) {
            retainFrom(0);
        }
    }

    private void retainFrom(long leastValue) {
        for (EntryMap range : ranges) {
            synchronized (range) {
                size.addAndGet(-range.removeBelow(leastValue));
            }
        }
    }

    private EntryMap rangeOf(IndexKey key) {
        return ranges.get((int) (key.high() >>> (Long.SIZE - RANGE_BITS)));
    }
}
