package dev.hapax.bench.index;

import dev.hapax.chunkindex.IndexKey;
import dev.hapax.core.ChunkAddress;
import java.io.Closeable;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** An open index under measurement. */
interface Subject extends Closeable {
    /** The fixed caches that every subject gets. */
    long CACHE_BYTES = 4 << 20;

    /** At its default memory, the engine moves entries to the index in sorted runs of this many, with a sync each. */
    int RUN_KEYS = 262_144;

    @Nullable
    ChunkAddress get(IndexKey key) throws IOException;

    void put(IndexKey key, ChunkAddress address) throws IOException;

    /** Puts the {@link Keys} with these upper halves, which are in key order. */
    default void putRun(long[] highs) throws IOException {
        for (long high : highs) {
            IndexKey key = Keys.withHigh(high);
            put(key, Keys.addressOf(key));
        }
    }

    /** Makes all puts survive a power cut. */
    void sync() throws IOException;

    /** Waits until no background work is left. */
    default void settle() throws IOException {}

    /** The pages or blocks that this thread has read. */
    long readCount();

    /** The RAM it holds outside the Java heap. */
    default long nativeBytes() throws IOException {
        return 0;
    }
}
