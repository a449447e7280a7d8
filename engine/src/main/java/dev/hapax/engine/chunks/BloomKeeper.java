package dev.hapax.engine.chunks;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.chunks.Directories.Directory;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.filters.BloomBits;
import dev.hapax.filters.BloomFilter;
import dev.hapax.filters.FilterKind;
import java.io.IOException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Loads, saves and rebuilds the Bloom filter. It is rebuilt when it has had more chunks than it was made for, half
 * again as large as what the store then holds, which makes it grow and also rids it of dead chunks. The
 * index {@code levels} has filters of its own, and with it there are neither bits nor a file.
 */
public final class BloomKeeper {
    private static final Logger LOG = LoggerFactory.getLogger(BloomKeeper.class);

    /** Saving writes all the bits, so it waits for a new container for each so many bytes of them: 32 a chunk. */
    private static final int BYTES_PER_UNSAVED_CONTAINER = 32 << 10;

    /** So far back that a save is due at once. */
    private static final long UNSAVED = Long.MIN_VALUE / 2;

    private final BloomFilter filter;
    private final Disk disk;
    private final Path file;
    private final long storeId;
    private final boolean inChain;
    private final Tuning tuning;
    private final Directories directories;
    private final CatchUp catchUp;
    private final ChunkIndexer indexer;
    private final Checkpointer checkpointer;
    private final Ledger ledger;

    /** The last container that the file has whole. */
    private long savedThrough;

    /** Bits that hear of new chunks and are not in use yet, and the last container that they have whole. */
    private volatile @Nullable BloomBits filling;

    private long filledThrough;

    /** They have heard of the chunks in all containers after this one. */
    private long fillingEndId;

    BloomKeeper(Context context, Commits commits, Directories directories, CatchUp catchUp, ChunkIndexer indexer) {
        this.filter = new BloomFilter(indexer::mayHold);
        this.disk = context.disk();
        this.file = context.settings().indexFolder().resolve("bloom");
        this.storeId = context.storeId();
        this.inChain = context.settings().filters().contains(FilterKind.BLOOM);
        this.tuning = context.tuning();
        this.directories = directories;
        this.catchUp = catchUp;
        this.indexer = indexer;
        this.checkpointer = commits.checkpointer();
        this.ledger = commits.ledger();
    }

    BloomFilter filter() {
        return filter;
    }

    synchronized void open() throws IOException {
        if (!isWanted()) {
            deleteIfReplaced();
            return;
        }
        BloomBits.Saved saved;
        try {
            saved = BloomBits.load(disk, file, storeId);
            if (saved.mark() > checkpointer.last().lastContainerId()) {
                throw new DamageException(file, "it is newer than the block index");
            }
        } catch (NoSuchFileException | DamageException e) {
            if (checkpointer.last().lastContainerId() > 0) {
                LOG.warn(
                        "{}; rebuilding the Bloom filter from the containers",
                        e instanceof DamageException ? e.getMessage() : file + " is missing");
            }
            restart();
            return;
        }
        savedThrough = saved.mark();
        fill(saved.bits(), savedThrough);
    }

    /** Finishes what the filter or the chunk index lacks, and saves the bits when that is due. */
    public void maintain() throws IOException {
        catchUp.run(Progress.NONE);
        saveAbove(Math.max(4L * tuning.checkpointContainerCount(), memoryBytes() / BYTES_PER_UNSAVED_CONTAINER));
    }

    public void rebuild() throws IOException {
        if (isWanted()) {
            restart();
            maintain();
        }
    }

    /** Saves what the file lacks, so that the next start reads no directory twice. */
    public void flush() throws IOException {
        saveAbove(0);
    }

    CatchUp.Follower follower() {
        return new CatchUp.Follower() {
            @Override
            public long position() throws IOException {
                return review();
            }

            @Override
            public void take(long afterId, List<Directory> batch) throws IOException {
                addLacking(afterId, batch);
            }
        };
    }

    private synchronized long review() throws IOException {
        BloomBits bits = filter.bits();
        if (!isWanted() && (bits != null || filling != null)) {
            filter.dropBits();
            filling = null;
            deleteIfReplaced();
        } else if (isWanted() && filling == null && (bits == null || bits.isOverfull())) {
            restart();
        }
        return filling == null ? CatchUp.DONE : filledThrough;
    }

    private synchronized void restart() throws IOException {
        checkpointer.run();
        long capacity =
                Math.max(2L * tuning.auxiliaryChunkCount(), ledger.totals().chunkCount() * 3 / 2);
        fill(BloomBits.withCapacity(capacity), 0);
        savedThrough = UNSAVED;
    }

    private void fill(BloomBits bits, long afterId) throws IOException {
        filling = null;
        filter.prepare(bits);
        // Every chunk that the bits did not hear of is in a written container after this.
        checkpointer.run();
        filling = bits;
        filledThrough = afterId;
        fillingEndId = directories.lastCompleteId();
    }

    private synchronized void addLacking(long afterId, List<Directory> batch) throws IOException {
        BloomBits bits = filling;
        if (bits == null || filledThrough < afterId) {
            return;
        }
        for (Directory directory : batch) {
            if (directory.id() > filledThrough && directory.id() <= fillingEndId) {
                directory.entries().forEach(entry -> bits.add(entry.fingerprint()));
            }
            filledThrough = Math.max(filledThrough, directory.id());
        }
        if (filledThrough >= fillingEndId || !directories.hasAfter(filledThrough)) {
            filter.use(bits);
            filling = null;
        }
    }

    /** Bits that are still being filled are saved only if there are no others. */
    private synchronized void saveAbove(long unsavedCount) throws IOException {
        BloomBits used = filter.bits();
        BloomBits bits = used != null ? used : filling;
        long through = Math.min(directories.lastCompleteId(), used != null ? Long.MAX_VALUE : filledThrough);
        if (bits != null && through - savedThrough > unsavedCount) {
            bits.save(disk, file, storeId, through);
            savedThrough = through;
        }
    }

    private boolean isWanted() {
        return inChain && indexer.settings().kind() != IndexKind.LEVELS;
    }

    private void deleteIfReplaced() throws IOException {
        if (indexer.settings().kind() == IndexKind.LEVELS && disk.exists(file)) {
            disk.delete(file);
        }
    }

    public long memoryBytes() {
        BloomBits bits = filter.bits();
        return bits == null ? 0 : bits.sizeBytes();
    }

    long diskBytes() throws IOException {
        return disk.treeBytes(file);
    }
}
