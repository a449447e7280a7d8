package dev.hapax.engine.chunks;

import static java.util.Objects.requireNonNull;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.ChunkIndexes;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.levels.LevelsIndex;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Labels;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Tuning;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps the chunk index on the disk open: it doubts the index after a failed lookup, opens it again after a fault, and
 * starts it afresh if that does not help. Anyone may look keys up, but only one thread at a time may change anything.
 */
final class PersistentIndex implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(PersistentIndex.class);

    /** A failed lookup is damage once it has failed again in so many rounds of upkeep, which take five seconds. */
    private static final int DOUBTFUL_ROUNDS = 50;

    private final Disk disk;
    private final Path indexFolder;
    private final Tuning tuning;
    private final Checkpointer checkpointer;
    private final ChunkIndex.UsageCounts usage;

    /** Added to each mark, so that an index from another store shows. */
    private final long markBase;

    /** Held to use the index, and exclusively to replace it. */
    private final ReadWriteLock swapLock = new ReentrantReadWriteLock();

    private volatile @Nullable ChunkIndex current;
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

    PersistentIndex(Context context, Commits commits) {
        this.disk = context.disk();
        this.indexFolder = context.settings().indexFolder();
        this.settings = context.settings().index();
        this.markBase = context.storeId() >>> 2;
        this.tuning = context.tuning();
        this.checkpointer = commits.checkpointer();
        this.usage = commits.ledger()::usageOf;
    }

    void open() throws IOException {
        long lastContainerId = checkpointer.last().lastContainerId();
        if (lastContainerId > 0 && !disk.exists(folder())) {
            LOG.warn("{} is missing; rebuilding the chunk index from the containers", folder());
        }
        try {
            reopen(false);
        } catch (DamageException e) {
            // This tries once more before it gives the index up.
            working();
        }
    }

    void startAfresh(IndexSettings newSettings) throws IOException {
        settings = newSettings;
        reopen(true);
    }

    /** Null after a fault, too. */
    @Nullable
    ChunkAddress find(IndexKey key) {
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
            ChunkIndex index = current;
            return index == null || fault != null ? null : index.get(key);
        } finally {
            swapLock.readLock().unlock();
        }
    }

    boolean isInDoubt() {
        return doubtful != null;
    }

    void settleDoubt() throws IOException {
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

    /** Runs a change to the index, and notes its failure. */
    <T> T change(Io.Source<T> work) throws IOException {
        try {
            return work.get();
        } catch (IOException e) {
            fault = e;
            throw e;
        }
    }

    void write(Io.Action work) throws IOException {
        change(() -> {
            work.run();
            return true;
        });
    }

    /** Makes the index durable, which has now been given the new entries of the containers up to an id. */
    void sync(ChunkIndex index, long containerId) throws IOException {
        write(() -> index.sync(markBase + Math.min(containerId, importedThrough)));
        metDamage = false;
    }

    /** The index, for a change. After a fault it is opened again, or started afresh if that would not help. */
    ChunkIndex working() throws IOException {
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
        return requireNonNull(current);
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
            ChunkIndex index = ChunkIndexes.open(disk, folder(), settings, tuning.cacheBytes(), usage, tuning.index());
            importedThrough = index.mark() == 0 ? 0 : index.mark() - markBase;
            doubtful = null;
            doubtfulRoundCount = 0;
            current = index;
            if (importedThrough < 0 || importedThrough > checkpointer.last().lastContainerId()) {
                throw new DamageException(folder(), "it is another store's, or newer than the block index");
            }
            fault = null;
        });
    }

    private Path folder(IndexKind kind) {
        return indexFolder.resolve("chunks-" + Labels.of(kind));
    }

    Path folder() {
        return folder(settings.kind());
    }

    /** The index as it is, for what it knows without reading. */
    @Nullable
    ChunkIndex current() {
        return current;
    }

    boolean hasFailed() {
        return fault != null;
    }

    @Nullable
    IOException fault() {
        IOException found = fault;
        return found != null ? found : retryDoubtful();
    }

    boolean isComplete() {
        ChunkIndex index = current;
        return index != null && !index.lossy() && fault == null && doubtful == null && importedThrough == CatchUp.DONE;
    }

    long importedThrough() {
        return importedThrough;
    }

    void setImportedThrough(long containerId) {
        importedThrough = containerId;
    }

    IndexSettings settings() {
        return settings;
    }

    long diskBytes() throws IOException {
        return current instanceof LevelsIndex levels ? levels.diskBytes() : disk.treeBytes(folder());
    }

    @Override
    public void close() throws IOException {
        ChunkIndex index = current;
        swapLock.writeLock().lock();
        try {
            current = null;
        } finally {
            swapLock.writeLock().unlock();
        }
        if (index != null) {
            index.close();
        }
    }
}
