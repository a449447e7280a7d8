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

    @Nullable
    ChunkAddress get(IndexKey key) throws IOException;

    void put(IndexKey key, ChunkAddress address) throws IOException;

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
