package dev.hapax.engine.chunks;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.levels.Purge;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.engine.chunks.Directories.Entry;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.tables.Metadata;
import java.io.IOException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Takes the entries of dropped chunks out of the chunk index. They cost only space, since the directory confirms each
 * match. {@code levels} keeps them until there are enough to purge in one pass; the other kinds lose them one by one.
 */
public final class DeadEntries {
    private static final Logger LOG = LoggerFactory.getLogger(DeadEntries.class);

    /** A purge is due at one dead entry for so many chunks, which keeps the filters under 2 bytes a chunk. */
    private static final int USUAL_ODDS = 7;

    private static final int COLLECTION_ODDS = 32;

    private final ChunkIndexer indexer;
    private final Directories directories;
    private final BlockIndex index;
    private final Checkpointer checkpointer;
    private final Ledger ledger;
    private final Health health;

    private @Nullable Purge purge;
    private long surplusBeforePurge;

    /** The part of the surplus that the last purge could not drop, and that is no reason for another. */
    private long lastingCount;

    DeadEntries(Context context, Metadata metadata, Commits commits, Directories directories, ChunkIndexer indexer) {
        this.indexer = indexer;
        this.directories = directories;
        this.index = metadata.index();
        this.checkpointer = commits.checkpointer();
        this.ledger = commits.ledger();
        this.health = context.health();
    }

    /** Whether {@link #dropping} reads directories, and takes memory for each chunk. */
    public boolean leaveOneByOne() {
        return indexer.settings().kind() != IndexKind.LEVELS;
    }

    /** Hears of the chunks, by container, that are about to be dropped. */
    public void dropping(Map<Long, BitSet> dead) throws IOException {
        if (!leaveOneByOne()) {
            return;
        }
        IndexSettings settings = indexer.settings();
        List<Map.Entry<IndexKey, ChunkAddress>> dropped = new ArrayList<>();
        List<Entry> samples = new ArrayList<>();
        for (Map.Entry<Long, BitSet> container : dead.entrySet()) {
            List<Entry> rest = new ArrayList<>();
            for (Entry entry : directories.read(container.getKey()).entries()) {
                if (container.getValue().get(entry.address().slot())) {
                    dropped.add(Map.entry(IndexKey.of(entry.fingerprint()), entry.address()));
                } else {
                    rest.add(entry);
                }
            }
            samples.addAll(ChunkIndexer.lateSamples(settings, rest));
        }
        indexer.remove(dropped, samples);
    }

    /** Takes one step of a purge, if one is under way or due. */
    synchronized void maintain() throws IOException {
        if (purge != null || begin(USUAL_ODDS, health.stoppable(Progress.NONE))) {
            step();
        }
    }

    /** Purges now, unless there is next to nothing to gain. An index that is damaged, or lacks the room, is left. */
    public synchronized void purgeAll(Progress progress) throws IOException {
        try {
            if (!leaveOneByOne()) {
                indexer.flush();
                begin(COLLECTION_ODDS, progress);
            }
            while (purge != null) {
                progress.report("purging the chunk index", purge.droppedCount(), surplusBeforePurge);
                step();
            }
        } catch (NoSpaceException | DamageException e) {
            LOG.warn("dead chunks stay in the chunk index: {}", e.getMessage());
        }
    }

    private boolean begin(int odds, Progress progress) throws IOException {
        long chunkCount = ledger.totals().chunkCount();
        long surplus = Math.max(0, indexer.purgeableCount() - chunkCount);
        lastingCount = Math.min(lastingCount, surplus);
        if (surplus - lastingCount <= chunkCount / odds) {
            return false;
        }
        purge = indexer.beginPurge(new LiveChunks(index, checkpointer.last().lastContainerId(), progress));
        surplusBeforePurge = surplus;
        return true;
    }

    private void step() throws IOException {
        Purge running = purge;
        if (!indexer.purgeSome()) {
            purge = null;
            if (running != null && running.isDone()) {
                lastingCount = Math.max(0, surplusBeforePurge - running.droppedCount());
            }
        }
    }
}
