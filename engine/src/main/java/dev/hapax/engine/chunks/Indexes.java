package dev.hapax.engine.chunks;

import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.filters.BlockIndexFilter;
import dev.hapax.filters.ByteCompareFilter;
import dev.hapax.filters.ChunkIndexFilter;
import dev.hapax.filters.ContainerCacheFilter;
import dev.hapax.filters.FilterChain;
import java.io.Closeable;
import java.io.IOException;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;

/** Builds the filter chain, and the derived data behind it: the chunk index and the Bloom filter. */
public final class Indexes implements Closeable {
    private final Lock appendLock = new ReentrantLock();
    private final ChunkIndexer indexer;
    private final BloomKeeper bloom;
    private final FilterChain chain;

    public Indexes(Context context, Metadata metadata, Commits commits, Chunks chunks) {
        Directories directories = new Directories(context, metadata, commits, chunks, appendLock);
        indexer = new ChunkIndexer(context, commits, directories);
        bloom = new BloomKeeper(context, commits, directories);
        int cachedChunkCount = (int) Math.min(1 << 26, context.tuning().cacheBytes() / 72);
        chain = new FilterChain(context.settings().filters(), kind -> switch (kind) {
            case BLOCK_INDEX -> new BlockIndexFilter();
            case BLOOM -> bloom.filter();
            case CONTAINER_CACHE -> new ContainerCacheFilter(chunks::prefetchFingerprints, cachedChunkCount);
            case CHUNK_INDEX -> new ChunkIndexFilter(indexer::find);
            case BYTE_COMPARE -> new ByteCompareFilter();
        });
    }

    /** Held from before a chunk enters the open container until the indexer and the chain have heard of it. */
    public Lock appendLock() {
        return appendLock;
    }

    public FilterChain chain() {
        return chain;
    }

    public ChunkIndexer indexer() {
        return indexer;
    }

    public BloomKeeper bloom() {
        return bloom;
    }

    public long diskBytes() throws IOException {
        return indexer.diskBytes() + bloom.diskBytes();
    }

    public StoreStats.Index stats(long chunkCount) {
        return indexer.stats(chunkCount, bloom.memoryBytes());
    }

    @Override
    public void close() throws IOException {
        indexer.close();
    }
}
