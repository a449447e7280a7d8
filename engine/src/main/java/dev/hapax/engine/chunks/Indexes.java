package dev.hapax.engine.chunks;

import dev.hapax.core.Progress;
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
    private final Directories directories;
    private final CatchUp catchUp;
    private final ChunkIndexer indexer;
    private final DeadEntries deadEntries;
    private final BloomKeeper bloom;
    private final FilterChain chain;

    public Indexes(Context context, Metadata metadata, Commits commits, Chunks chunks) {
        directories = new Directories(context, metadata, commits, chunks, appendLock);
        catchUp = new CatchUp(context, commits, directories);
        indexer = new ChunkIndexer(context, commits, directories, catchUp);
        deadEntries = new DeadEntries(context, metadata, commits, directories, indexer);
        bloom = new BloomKeeper(context, commits, directories, catchUp, indexer);
        catchUp.add(indexer.follower());
        catchUp.add(bloom.follower());
        int cachedChunkCount = (int) Math.min(1 << 26, context.tuning().cacheBytes() / 72);
        chain = new FilterChain(context.settings().filters(), kind -> switch (kind) {
            case BLOCK_INDEX -> new BlockIndexFilter();
            case BLOOM -> bloom.filter();
            case CONTAINER_CACHE -> new ContainerCacheFilter(chunks::prefetchFingerprints, cachedChunkCount);
            case CHUNK_INDEX -> new ChunkIndexFilter(indexer::find);
            case BYTE_COMPARE -> new ByteCompareFilter();
        });
    }

    /** Opens both, and catches up after a crash. Anything longer is left to {@link #maintain}. */
    public void open() throws IOException {
        indexer.open();
        bloom.open();
        catchUp.runBriefly();
    }

    /** Returns once neither lacks a container. */
    public void catchUp(Progress progress) throws IOException {
        catchUp.run(progress);
    }

    /** The upkeep that no client waits for: rebuilding, saving the Bloom filter, and purging. */
    public void maintain() throws IOException {
        bloom.maintain();
        deadEntries.maintain();
    }

    public DeadEntries deadEntries() {
        return deadEntries;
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
        directories.close();
        indexer.close();
    }
}
