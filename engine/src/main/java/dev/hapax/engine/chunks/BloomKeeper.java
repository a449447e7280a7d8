package dev.hapax.engine.chunks;

import dev.hapax.core.DamageException;
import dev.hapax.core.io.Disk;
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
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Loads, saves and rebuilds the Bloom filter. It is rebuilt when it has had more chunks than it was made for, half
 * again as large as what the store then holds, which makes it grow and also rids it of dead chunks.
 */
public final class BloomKeeper {
    private static final Logger LOG = LoggerFactory.getLogger(BloomKeeper.class);

    /** Saving writes all the bits, so it waits for a new container for each so many bytes of them. */
    private static final int BYTES_PER_UNSAVED_CONTAINER = 256 << 10;

    private final BloomFilter filter = new BloomFilter();
    private final Disk disk;
    private final Path file;
    private final long storeId;
    private final boolean enabled;
    private final Tuning tuning;
    private final Directories directories;
    private final Checkpointer checkpointer;
    private final Ledger ledger;

    /** The last container that the file has whole. */
    private long savedThrough;

    BloomKeeper(Context context, Commits commits, Directories directories) {
        this.disk = context.disk();
        this.file = context.settings().indexFolder().resolve("bloom");
        this.storeId = context.storeId();
        this.enabled = context.settings().filters().contains(FilterKind.BLOOM);
        this.tuning = context.tuning();
        this.directories = directories;
        this.checkpointer = commits.checkpointer();
        this.ledger = commits.ledger();
    }

    BloomFilter filter() {
        return filter;
    }

    public synchronized void open() throws IOException {
        if (!enabled) {
            return;
        }
        try {
            BloomBits.Saved saved = BloomBits.load(disk, file, storeId);
            if (saved.mark() > checkpointer.last().lastContainerId()) {
                throw new DamageException(file, "it is newer than the block index");
            }
            savedThrough = saved.mark();
            fillAndUse(saved.bits(), savedThrough);
        } catch (NoSuchFileException | DamageException e) {
            if (checkpointer.last().lastContainerId() > 0) {
                LOG.warn(
                        "{}; rebuilding the Bloom filter from the containers",
                        e instanceof DamageException ? e.getMessage() : file + " is missing");
            }
            rebuild();
        }
    }

    public synchronized void maintain() throws IOException {
        BloomBits bits = filter.bits();
        if (bits == null || bits.isOverfull()) {
            rebuild();
        } else if (checkpointer.last().lastContainerId() - savedThrough
                > Math.max(4L * tuning.checkpointContainerCount(), bits.sizeBytes() / BYTES_PER_UNSAVED_CONTAINER)) {
            save(bits);
        }
    }

    public synchronized void rebuild() throws IOException {
        if (enabled) {
            checkpointer.run();
            BloomBits bits = BloomBits.withCapacity(
                    Math.max(2L * tuning.auxiliaryChunkCount(), ledger.totals().chunkCount() * 3 / 2));
            filter.prepare(bits);
            // Every chunk that the new bits did not hear of is in a written container after this.
            checkpointer.run();
            fillAndUse(bits, 0);
            save(bits);
        }
    }

    private void fillAndUse(BloomBits bits, long afterId) throws IOException {
        long id = afterId;
        do {
            id = directories.visitNext(id, (address, fingerprint) -> bits.add(fingerprint));
        } while (id != 0);
        filter.use(bits);
    }

    /** Saves what the file lacks, so that the next start reads no directory. */
    public synchronized void flush() throws IOException {
        BloomBits bits = filter.bits();
        if (bits != null && checkpointer.last().lastContainerId() > savedThrough) {
            save(bits);
        }
    }

    private void save(BloomBits bits) throws IOException {
        long complete = directories.lastCompleteId();
        bits.save(disk, file, storeId, complete);
        savedThrough = complete;
    }

    public long memoryBytes() {
        BloomBits bits = filter.bits();
        return bits == null ? 0 : bits.sizeBytes();
    }

    long diskBytes() throws IOException {
        return disk.treeBytes(file);
    }
}
