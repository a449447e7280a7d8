package dev.hapax.engine.chunks;

import static java.util.Objects.requireNonNull;

import dev.hapax.chunkindex.AuxiliaryIndex;
import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.ChunkIndexes;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.levels.LevelsIndex;
import dev.hapax.chunkindex.levels.Purge;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Labels;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.chunks.Directories.Directory;
import dev.hapax.engine.chunks.Directories.Entry;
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
import java.util.function.LongPredicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The chunk index: new entries in memory, over a persistent index that they reach in sorted batches once a checkpoint
 * holds their container. The persistent index's mark is the last container that it has whole, and {@link CatchUp}
 * brings it the later ones.
 */
public final class ChunkIndexer implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(ChunkIndexer.class);

    /** A failed lookup is damage once it has failed again in so many rounds of upkeep, which take five seconds. */
    private static final int DOUBTFUL_ROUNDS = 50;

    private final Disk disk;
    private final Path indexFolder;
    private final Tuning tuning;
    private final Directories directories;
    private final CatchUp catchUp;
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

    /** The key of a lookup that failed, until it succeeds or has failed long enough. */
    private volatile @Nullable IndexKey doubtful;

    private int doubtfulRoundCount;

    /** Whether the writer has met damage since its last sync. */
    private boolean metDamage;

    /** Whether the files have yet to be deleted. */
    private boolean unwanted;

    /** The last container whose directory has been read, while there are some to read. */
    private volatile long importedThrough;

    ChunkIndexer(Context context, Commits commits, Directories directories, CatchUp catchUp) {
        this.disk = context.disk();
        this.indexFolder = context.settings().indexFolder();
        this.settings = context.settings().index();
        this.markBase = context.storeId() >>> 2;
        this.tuning = context.tuning();
        this.directories = directories;
        this.catchUp = catchUp;
        this.checkpointer = commits.checkpointer();
        this.usage = commits.ledger()::usageOf;
    }

    /** Opens the persistent index, or starts a new one. */
    synchronized void open() throws IOException {
        long lastContainerId = checkpointer.last().lastContainerId();
        if (lastContainerId > 0 && !disk.exists(folder(settings.kind()))) {
            LOG.warn("{} is missing; rebuilding the chunk index from the containers", folder(settings.kind()));
        }
        try {
            reopen(false);
        } catch (DamageException e) {
            // This tries once more before it gives the index up.
            working();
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
        lookupCount.increment();
        try {
            return lookUp(key);
        } catch (IOException e) {
            if (doubtful == null) {
                doubtful = key;
            }
            return null;
        }
    }

    private @Nullable ChunkAddress lookUp(IndexKey key) throws IOException {
        swapLock.readLock().lock();
        try {
            ChunkIndex index = persistent;
            return index == null || fault != null ? null : index.get(key);
        } finally {
            swapLock.readLock().unlock();
        }
    }

    /** False if the filters of {@code levels} rule a chunk out. The other kinds rule nothing out. */
    boolean mayHold(Fingerprint fingerprint) {
        IndexKey key = IndexKey.of(fingerprint);
        // The auxiliary index comes first, because entries move from there.
        return !(persistent instanceof LevelsIndex levels)
                || importedThrough != CatchUp.DONE
                || auxiliary.get(key) != null
                || levels.mayHold(key);
    }

    @Nullable
    public ChunkAddress findRecent(Fingerprint fingerprint) {
        return auxiliary.get(IndexKey.of(fingerprint));
    }

    public void add(Fingerprint fingerprint, ChunkAddress address) {
        auxiliary.put(IndexKey.of(fingerprint), address);
    }

    /** Enters chunks again, durably, in place of newer copies that have been dropped. No catching up would do that. */
    public synchronized void restore(Map<ChunkAddress, Fingerprint> chunks) throws IOException {
        // In the auxiliary index the newer address would stay.
        flush();
        chunks.forEach((address, fingerprint) -> add(fingerprint, address));
        flush();
    }

    /** Waits, if the auxiliary index is full, until it has been emptied. */
    public void makeRoom() throws IOException {
        flushAbove(2 * tuning.auxiliaryChunkCount());
    }

    /** Mends a fault, and empties the auxiliary index before anyone has to wait for that. */
    public void maintain() throws IOException {
        if (doubtful != null) {
            settleDoubt();
        }
        makeReady();
    }

    private synchronized void settleDoubt() throws IOException {
        IOException failure = retryDoubtful();
        doubtfulRoundCount = failure instanceof DamageException ? doubtfulRoundCount + 1 : 0;
        if (failure != null && doubtfulRoundCount >= DOUBTFUL_ROUNDS) {
            discard(failure);
        }
    }

    private @Nullable IOException retryDoubtful() {
        IndexKey key = doubtful;
        try {
            if (key != null) {
                lookUp(key);
                doubtful = null;
            }
            return null;
        } catch (IOException e) {
            return e;
        }
    }

    private void makeReady() throws IOException {
        if (fault != null) {
            synchronized (this) {
                working();
            }
        }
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
        // The second try opens the index again, and the third starts a new one.
        for (int left = 2; left > 0; left--) {
            try {
                writeBatch();
                return;
            } catch (DamageException e) {
                LOG.debug("the chunk index could not be read", e);
            }
        }
        writeBatch();
    }

    private void writeBatch() throws IOException {
        ChunkIndex index = working();
        long complete = directories.lastCompleteId();
        write(() -> {
            auxiliary.copyTo(index, complete);
            index.sync(markBase + Math.min(complete, importedThrough));
        });
        metDamage = false;
        auxiliary.removeThrough(complete);
    }

    /** Removes the entries of dropped chunks, and adds samples in their place. A fault costs only space. */
    synchronized void remove(List<Map.Entry<IndexKey, ChunkAddress>> dropped, List<Entry> samples) {
        dropped.sort(Map.Entry.comparingByKey());
        auxiliary.removeAll(dropped);
        try {
            ChunkIndex index = working();
            write(() -> {
                for (Map.Entry<IndexKey, ChunkAddress> entry : dropped) {
                    index.remove(entry.getKey(), entry.getValue());
                }
                if (!samples.isEmpty()) {
                    putSamples(index, samples);
                    // No catching up would bring them back.
                    index.sync(index.mark());
                }
            });
        } catch (IOException e) {
            LOG.warn("dead chunks stay in the chunk index: {}", e.getMessage());
        }
    }

    /** Sampling indexes the first chunks that a container still holds. These are those beyond its first slots. */
    static List<Entry> lateSamples(IndexSettings settings, List<Entry> held) {
        int count = settings.kind() == IndexKind.FLASHSTORE ? settings.sampledChunks() : 0;
        return held.stream()
                .limit(count)
                .filter(entry -> entry.address().slot() >= count)
                .toList();
    }

    private static void putSamples(ChunkIndex index, List<Entry> samples) throws IOException {
        for (Entry sample : samples) {
            index.putSample(IndexKey.of(sample.fingerprint()), sample.address());
        }
    }

    /** The entries of an index that is purged, dead ones too; 0 for the other kinds. */
    long purgeableCount() {
        return persistent instanceof LevelsIndex levels ? levels.entryCount() : 0;
    }

    synchronized @Nullable Purge beginPurge(LongPredicate live) throws IOException {
        return working() instanceof LevelsIndex levels ? levels.beginPurge(live) : null;
    }

    /** Takes a step of the purge, after anything that clients may soon wait for, and says whether more are left. */
    synchronized boolean purgeSome() throws IOException {
        makeReady();
        try {
            return working() instanceof LevelsIndex levels && levels.purgeSome();
        } catch (IOException e) {
            fault = e;
            throw e;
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
        catchUp.run(progress);
        flush();
    }

    CatchUp.Follower follower() {
        return new CatchUp.Follower() {
            @Override
            public long position() throws IOException {
                if (fault != null || importedThrough != CatchUp.DONE) {
                    makeReady();
                }
                return importedThrough;
            }

            @Override
            public void take(long afterId, List<Directory> batch) throws IOException {
                if (importedThrough != CatchUp.DONE) {
                    addLacking(afterId, batch);
                }
            }
        };
    }

    private synchronized void addLacking(long afterId, List<Directory> batch) throws IOException {
        ChunkIndex index = working();
        if (importedThrough < afterId || importedThrough == CatchUp.DONE) {
            return;
        }
        for (Directory directory : batch) {
            if (directory.id() > importedThrough) {
                directory.entries().forEach(entry -> add(entry.fingerprint(), entry.address()));
                write(() -> putSamples(index, lateSamples(settings, directory.entries())));
                importedThrough = directory.id();
            }
        }
        if (!directories.hasAfter(importedThrough)) {
            importedThrough = CatchUp.DONE;
        }
    }

    /** The persistent index. After a fault it is opened again, or started afresh if that would not help. */
    private ChunkIndex working() throws IOException {
        IOException found = fault;
        if (found instanceof DamageException ? metDamage : found != null && leavesInDoubt(found)) {
            discard(requireNonNull(found));
        } else if (found != null) {
            metDamage |= found instanceof DamageException;
            try {
                reopen(false);
            } catch (DamageException e) {
                discard(e);
            }
        }
        return requireNonNull(persistent);
    }

    /** {@code levels} alone never writes to a file that its manifest names. */
    private boolean leavesInDoubt(IOException failedWrite) {
        return !(failedWrite instanceof NoSpaceException) && settings.kind() != IndexKind.LEVELS;
    }

    private void discard(IOException reason) throws IOException {
        LOG.warn("{}; rebuilding the chunk index from the containers", reason.getMessage());
        reopen(true);
    }

    private void reopen(boolean afresh) throws IOException {
        unwanted |= afresh;
        write(() -> {
            close();
            for (IndexKind kind : IndexKind.values()) {
                if ((unwanted || kind != settings.kind()) && disk.exists(folder(kind))) {
                    ChunkIndexes.delete(disk, folder(kind));
                    disk.syncFolder(indexFolder);
                }
            }
            metDamage &= !unwanted;
            unwanted = false;
            ChunkIndex index = ChunkIndexes.open(
                    disk, folder(settings.kind()), settings, tuning.cacheBytes(), usage, tuning.index());
            importedThrough = index.mark() == 0 ? 0 : index.mark() - markBase;
            doubtful = null;
            doubtfulRoundCount = 0;
            persistent = index;
            if (importedThrough < 0 || importedThrough > checkpointer.last().lastContainerId()) {
                throw new DamageException(
                        folder(settings.kind()), "it is another store's, or newer than the block index");
            }
            fault = null;
        });
    }

    private Path folder(IndexKind kind) {
        return indexFolder.resolve("chunks-" + Labels.of(kind));
    }

    /** What stops the index from answering, if anything does. */
    @Nullable
    public IOException fault() {
        IOException found = fault;
        return found != null ? found : retryDoubtful();
    }

    /** Whether every chunk in use should have an entry. */
    public boolean isComplete() {
        ChunkIndex index = persistent;
        return index != null && !index.lossy() && fault == null && doubtful == null && importedThrough == CatchUp.DONE;
    }

    public String describe() {
        return folder(settings.kind()).toString();
    }

    public IndexSettings settings() {
        return settings;
    }

    long diskBytes() throws IOException {
        return persistent instanceof LevelsIndex levels ? levels.diskBytes() : disk.treeBytes(folder(settings.kind()));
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
        swapLock.writeLock().lock();
        try {
            persistent = null;
        } finally {
            swapLock.writeLock().unlock();
        }
        if (index != null) {
            index.close();
        }
    }
}
