package dev.hapax.chunkindex;

import dev.hapax.core.ChunkAddress;
import java.io.Closeable;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * A persistent map from fingerprint to address, which grows as needed.
 *
 * <p>Any number of threads may call {@link #get} beside one that calls the rest. After a crash each key has the value
 * it had at the last {@link #sync}, or a later one. A page that fails its checksum is a {@link
 * dev.hapax.core.DamageException}. After any failure of a write the owner closes the index, and reopens or rebuilds it.
 */
public interface ChunkIndex extends Closeable {
    @Nullable
    ChunkAddress get(IndexKey key) throws IOException;

    /** Adds or replaces an entry. Runs of calls in key order are the fast case. */
    void put(IndexKey key, ChunkAddress address) throws IOException;

    /** Like {@link #put}, even where sampling would leave the chunk out: it stands in for a sampled one that has died. */
    default void putSample(IndexKey key, ChunkAddress address) throws IOException {
        put(key, address);
    }

    /** Removes the entry if it has this address. Runs of calls in key order are the fast case. */
    void remove(IndexKey key, ChunkAddress address) throws IOException;

    /** Makes all changes durable, together with a number that is the owner's to choose. */
    void sync(long mark) throws IOException;

    /** The mark of the last sync, or 0 for a new index. */
    long mark();

    /** Whether the settings let it leave out or forget live entries. */
    boolean lossy();

    /** The RAM that grows with the number of keys; fixed caches are not counted. Any thread may ask. */
    long growingMemoryBytes();

    /** Pages read since it was opened. Any thread may ask. */
    long pageReadCount();

    /** Closes the files without a sync. */
    @Override
    void close() throws IOException;

    /** Tells priority eviction how many mappings use a chunk. */
    @FunctionalInterface
    interface UsageCounts {
        long of(ChunkAddress address) throws IOException;
    }
}
