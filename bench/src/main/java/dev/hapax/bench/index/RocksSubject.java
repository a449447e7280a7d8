package dev.hapax.bench.index;

import com.google.common.primitives.Longs;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.core.ChunkAddress;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.BloomFilter;
import org.rocksdb.CompressionType;
import org.rocksdb.DataBlockIndexType;
import org.rocksdb.FlushOptions;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.PerfContext;
import org.rocksdb.PerfLevel;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.WriteBatch;
import org.rocksdb.WriteOptions;

/**
 * RocksDB, set up for point lookups, with the RAM of the hungriest of Hapax's indexes: 7 bytes a key and the fixed
 * caches. Memtables get what a run takes, but at most half. The rest is a block cache that also holds the indexes and
 * filters. Like Hapax's indexes it keeps no write-ahead log, so a sync is a flush.
 */
final class RocksSubject implements Subject {
    private static final int BYTES_PER_KEY = 7;
    /** A key and its address in the skip list, with room to spare. */
    private static final int MEMTABLE_ENTRY_BYTES = 64;

    private static final int BATCH_KEYS = 1024;

    static {
        RocksDB.loadLibrary();
    }

    private final LRUCache cache;
    private final BloomFilter filter = new BloomFilter(10);
    private final Options options = new Options();
    private final WriteOptions writing = new WriteOptions().setDisableWAL(true);
    private final FlushOptions flushing =
            new FlushOptions().setWaitForFlush(true).setAllowWriteStall(true);
    private final long memtableBytes;
    private final RocksDB database;
    private final PerfContext counters;

    @FunctionalInterface
    private interface Call<T> {
        T run() throws RocksDBException;
    }

    RocksSubject(Path folder, long keyCount) throws IOException {
        long ramBytes = BYTES_PER_KEY * keyCount + CACHE_BYTES;
        long runBytes = (long) RUN_KEYS * MEMTABLE_ENTRY_BYTES;
        memtableBytes = Math.min(runBytes, ramBytes / 2);
        // A second memtable is in use only while a first, too small for the run, is being flushed.
        int memtablesInUse = memtableBytes == runBytes ? 1 : 2;
        // One shard, because a filter block that does not fit in its shard is read anew for each lookup.
        cache = new LRUCache(ramBytes - memtableBytes, 0, false, 0.9);
        options.setCreateIfMissing(true)
                .setUseDirectReads(true)
                .setUseDirectIoForFlushAndCompaction(true)
                .setCompressionType(CompressionType.NO_COMPRESSION)
                .setWriteBufferSize(memtableBytes / memtablesInUse)
                .setMaxWriteBufferNumber(2)
                .setMemtableWholeKeyFiltering(true)
                .setMemtablePrefixBloomSizeRatio(0.02)
                .setTableFormatConfig(new BlockBasedTableConfig()
                        // A block that straddles two pages costs a direct read both of them.
                        .setBlockAlign(true)
                        .setBlockCache(cache)
                        .setFilterPolicy(filter)
                        .setDataBlockIndexType(DataBlockIndexType.kDataBlockBinaryAndHash)
                        .setCacheIndexAndFilterBlocks(true)
                        .setCacheIndexAndFilterBlocksWithHighPriority(true)
                        .setPinL0FilterAndIndexBlocksInCache(true));
        database = call(() -> RocksDB.open(options, folder.toString()));
        database.setPerfLevel(PerfLevel.ENABLE_COUNT);
        counters = database.getPerfContext();
    }

    @Override
    public @Nullable ChunkAddress get(IndexKey key) throws IOException {
        byte[] value = call(() -> database.get(bytesOf(key)));
        return value == null ? null : ChunkAddress.unpack(Longs.fromByteArray(value));
    }

    @Override
    public void put(IndexKey key, ChunkAddress address) throws IOException {
        call(() -> {
            database.put(writing, bytesOf(key), Longs.toByteArray(address.pack()));
            return this;
        });
    }

    @Override
    public void putRun(long[] highs) throws IOException {
        call(() -> {
            try (WriteBatch batch = new WriteBatch()) {
                for (int i = 0; i < highs.length; i++) {
                    IndexKey key = Keys.withHigh(highs[i]);
                    batch.put(
                            bytesOf(key), Longs.toByteArray(Keys.addressOf(key).pack()));
                    if ((i + 1) % BATCH_KEYS == 0 || i + 1 == highs.length) {
                        database.write(writing, batch);
                        batch.clear();
                    }
                }
            }
            return this;
        });
    }

    @Override
    public void sync() throws IOException {
        call(() -> {
            database.flush(flushing);
            return this;
        });
    }

    @Override
    public void settle() throws IOException {
        while (isBusy()) {
            Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(2));
        }
    }

    private boolean isBusy() throws IOException {
        for (String work : List.of(
                "mem-table-flush-pending", "num-running-flushes", "compaction-pending", "num-running-compactions")) {
            if (call(() -> database.getLongProperty("rocksdb." + work)) > 0) {
                return true;
            }
        }
        return false;
    }

    @Override
    public long readCount() {
        return counters.getBlockReadCount();
    }

    /** Memtables count at their limit, since they fill and empty all the time. */
    @Override
    public long nativeBytes() {
        return memtableBytes + cache.getUsage();
    }

    @Override
    public void close() {
        database.close();
        writing.close();
        flushing.close();
        options.close();
        filter.close();
        cache.close();
    }

    private static byte[] bytesOf(IndexKey key) {
        return ByteBuffer.allocate(16).putLong(key.high()).putLong(key.low()).array();
    }

    private static <T> T call(Call<T> call) throws IOException {
        try {
            return call.run();
        } catch (RocksDBException e) {
            throw new IOException(e);
        }
    }
}
