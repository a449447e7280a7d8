package dev.hapax.engine.chunks;

import static java.util.Objects.requireNonNull;

import dev.hapax.chunkindex.AuxiliaryIndex;
import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.ChunkIndexes;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Labels;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Tuning;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The chunk index: new entries in memory, over a persistent index that they reach in sorted batches once a checkpoint
 * holds their container. The persistent index's mark is the last container that it has whole, so catching up after a
 * crash and rebuilding after a loss are the same job.
 */
public final class ChunkIndexer implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(ChunkIndexer.class);
    private static final long CAUGHT_UP = Long.MAX_VALUE;

    private final Disk disk;
    private final Path indexFolder;
    private final Tuning tuning;
    private final Directories directories;
    private final Checkpointer checkpointer;
    private final ChunkIndex.UsageCounts usage;

    /** Added to each mark, so that an index from another store shows. */
    private final long markBase;

    private final AuxiliaryIndex auxiliary = new AuxiliaryIndex();
    private final LongAdder lookupCount = new LongAdder();

    /** Held to use the persistent index, and exclusively to replace it. This object's lock admits one writer. */
    private final ReadWriteLock swapLock = new ReentrantReadWriteLock();

    private volatile @Nullable ChunkIndex persistent;
    private volatile IndexSettings settings;
    private volatile @Nullable IOException fault;

    /** The last container whose directory has been read, while there are some to read. */
    private volatile long importedThrough;

    ChunkIndexer(Context context, Commits commits, Directories directories) {
        this.disk = context.disk();
        this.indexFolder = context.settings().indexFolder();
        this.settings = context.settings().index();
        this.markBase = context.storeId() >>> 2;
        this.tuning = context.tuning();
        this.directories = directories;
        this.checkpointer = commits.checkpointer();
        this.usage = commits.ledger()::usageOf;
    }

    /** Opens the persistent index, or starts a new one, and reads the directories that it lacks. */
    public synchronized void open() throws IOException {
        long lastContainerId = checkpointer.last().lastContainerId();
        if (lastContainerId > 0 && !disk.exists(folder(settings.kind()))) {
            LOG.warn("{} is missing; rebuilding the chunk index from the containers", folder(settings.kind()));
        }
        try {
            reopen(false);
            if (importedThrough < 0 || importedThrough > lastContainerId) {
                throw new DamageException(
                        folder(settings.kind()), "it is another store's, or newer than the block index");
            }
            catchUp(Progress.NONE);
        } catch (DamageException e) {
            fault = e;
            catchUp(Progress.NONE);
        }
    }

    /** Where a chunk may be. A fault only makes it answer null, and is mended in the background. */
    @Nullable
    public ChunkAddress find(Fingerprint fingerprint) {
        IndexKey key = IndexKey.of(fingerprint);
        ChunkAddress recent = auxiliary.get(key);
        if (recent != null) {
            return recent;
        }
        swapLock.readLock().lock();
        try {
            ChunkIndex index = persistent;
            lookupCount.increment();
            return index == null || fault != null ? null : index.get(key);
        } catch (IOException e) {
            fault = e;
            return null;
        } finally {
            swapLock.readLock().unlock();
        }
    }

    @Nullable
    public ChunkAddress findRecent(Fingerprint fingerprint) {
        return auxiliary.get(IndexKey.of(fingerprint));
    }

    public void add(Fingerprint fingerprint, ChunkAddress address) {
        auxiliary.put(IndexKey.of(fingerprint), address);
    }

    /** Waits, if the auxiliary index is full, until it has been emptied. */
    public void makeRoom() throws IOException {
        flushAbove(2 * tuning.auxiliaryChunkCount());
    }

    /** Mends a fault, finishes a rebuild, and empties the auxiliary index before anyone has to wait for that. */
    public void maintain() throws IOException {
        catchUp(Progress.NONE);
        flushAbove(tuning.auxiliaryChunkCount());
    }

    private void flushAbove(int count) throws IOException {
        if (auxiliary.size() > count) {
            synchronized (this) {
                if (auxiliary.size() > count) {
                    checkpointer.run();
                    flush();
                }
            }
        }
    }

    /** Moves the entries of checkpointed containers to the persistent index, and syncs it. */
    public synchronized void flush() throws IOException {
        try {
            writeBatch();
        } catch (DamageException e) {
            // The second try starts a new index.
            writeBatch();
        }
    }

    private void writeBatch() throws IOException {
        ChunkIndex index = working();
        long complete = directories.lastCompleteId();
        write(() -> {
            auxiliary.copyTo(index, complete);
            index.sync(markBase + Math.min(complete, importedThrough));
        });
        auxiliary.removeThrough(complete);
    }

    /** Removes the entries of dropped chunks. A fault leaves them stale, which costs only space. */
    public synchronized void remove(List<Map.Entry<IndexKey, ChunkAddress>> dropped) {
        dropped.sort(Map.Entry.comparingByKey());
        auxiliary.removeAll(dropped);
        try {
            ChunkIndex index = working();
            write(() -> {
                for (Map.Entry<IndexKey, ChunkAddress> entry : dropped) {
                    index.remove(entry.getKey(), entry.getValue());
                }
            });
        } catch (IOException e) {
            LOG.warn("dead chunks stay in the chunk index: {}", e.getMessage());
        }
    }

    private void write(Io.Action work) throws IOException {
        try {
            work.run();
        } catch (IOException e) {
            fault = e;
            throw e;
        }
    }

    /** Starts the index afresh, perhaps as another kind. If this is cut short, the next open finishes it. */
    public void rebuild(IndexSettings newSettings, Progress progress) throws IOException {
        checkpointer.run();
        synchronized (this) {
            settings = newSettings;
            reopen(true);
        }
        catchUp(progress);
        flush();
    }

    private void catchUp(Progress progress) throws IOException {
        while ((fault != null || importedThrough != CAUGHT_UP) && importNext()) {
            progress.report(
                    "indexing containers",
                    importedThrough,
                    Math.max(importedThrough, checkpointer.last().lastContainerId()));
        }
    }

    private synchronized boolean importNext() throws IOException {
        working();
        flushAbove(tuning.auxiliaryChunkCount());
        long id = importedThrough == CAUGHT_UP
                ? 0
                : directories.visitNext(importedThrough, (address, fingerprint) -> add(fingerprint, address));
        importedThrough = id == 0 ? CAUGHT_UP : id;
        return id != 0;
    }

    /** The persistent index, reopened after a full disk and started afresh after any other fault. */
    private ChunkIndex working() throws IOException {
        IOException found = fault;
        if (found != null) {
            boolean lost = !(found instanceof NoSpaceException);
            if (lost) {
                LOG.warn("{}; rebuilding the chunk index from the containers", found.getMessage());
            }
            reopen(lost);
        }
        return requireNonNull(persistent);
    }

    private void reopen(boolean afresh) throws IOException {
        swapLock.writeLock().lock();
        try {
            write(() -> {
                close();
                for (IndexKind kind : IndexKind.values()) {
                    if ((afresh || kind != settings.kind()) && disk.exists(folder(kind))) {
                        ChunkIndexes.delete(disk, folder(kind));
                        disk.syncFolder(indexFolder);
                    }
                }
                ChunkIndex index = ChunkIndexes.open(
                        disk, folder(settings.kind()), settings, tuning.cacheBytes(), usage, tuning.index());
                importedThrough = index.mark() == 0 ? 0 : index.mark() - markBase;
                persistent = index;
                fault = null;
            });
        } finally {
            swapLock.writeLock().unlock();
        }
    }

    private Path folder(IndexKind kind) {
        return indexFolder.resolve("chunks-" + Labels.of(kind));
    }

    /** What stops the index from answering, if anything does. */
    @Nullable
    public IOException fault() {
        return fault;
    }

    /** Whether every chunk in use should have an entry. */
    public boolean isComplete() {
        ChunkIndex index = persistent;
        return index != null && !index.lossy() && fault == null && importedThrough == CAUGHT_UP;
    }

    public String describe() {
        return folder(settings.kind()).toString();
    }

    public IndexSettings settings() {
        return settings;
    }

    long diskBytes() throws IOException {
        return disk.treeBytes(folder(settings.kind()));
    }

    StoreStats.Index stats(long chunkCount, long bloomBytes) {
        ChunkIndex index = persistent;
        return new StoreStats.Index(
                settings.kind(),
                chunkCount,
                auxiliary.size(),
                lookupCount.sum(),
                index == null ? 0 : index.pageReadCount(),
                bloomBytes + (index == null ? 0 : index.growingMemoryBytes()));
    }

    @Override
    public synchronized void close() throws IOException {
        ChunkIndex index = persistent;
        persistent = null;
        if (index != null) {
            index.close();
        }
    }
}
