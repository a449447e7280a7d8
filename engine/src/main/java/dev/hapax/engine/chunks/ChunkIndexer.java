package dev.hapax.engine.chunks;

import dev.hapax.chunkindex.AuxiliaryIndex;
import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.levels.LevelsIndex;
import dev.hapax.chunkindex.levels.Purge;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Progress;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.chunks.Directories.Directory;
import dev.hapax.engine.chunks.Directories.Entry;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Tuning;
import java.io.Closeable;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.LongPredicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The chunk index: new entries in memory, over a persistent index that they reach in sorted batches once a checkpoint
 * holds their container. The persistent index's mark is the last container that it has whole, and {@link CatchUp}
 * brings it the later ones. This object's lock admits one writer to it.
 */
public final class ChunkIndexer implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(ChunkIndexer.class);

    private final Tuning tuning;
    private final Directories directories;
    private final CatchUp catchUp;
    private final Checkpointer checkpointer;
    private final PersistentIndex persistent;
    private final AuxiliaryIndex auxiliary = new AuxiliaryIndex();
    private final LongAdder lookupCount = new LongAdder();

    ChunkIndexer(Context context, Commits commits, Directories directories, CatchUp catchUp) {
        this.tuning = context.tuning();
        this.directories = directories;
        this.catchUp = catchUp;
        this.checkpointer = commits.checkpointer();
        this.persistent = new PersistentIndex(context, commits);
    }

    /** Opens the persistent index, or starts a new one. */
    synchronized void open() throws IOException {
        persistent.open();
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
        return persistent.find(key);
    }

    /** False if the filters of {@code levels} rule a chunk out. The other kinds rule nothing out. */
    boolean mayHold(Fingerprint fingerprint) {
        IndexKey key = IndexKey.of(fingerprint);
        // The auxiliary index comes first, because entries move from there.
        return !(persistent.current() instanceof LevelsIndex levels)
                || persistent.importedThrough() != CatchUp.DONE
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
        if (persistent.isInDoubt()) {
            synchronized (this) {
                persistent.settleDoubt();
            }
        }
        makeReady();
    }

    private void makeReady() throws IOException {
        if (persistent.hasFailed()) {
            synchronized (this) {
                persistent.working();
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
        ChunkIndex index = persistent.working();
        long complete = directories.lastCompleteId();
        persistent.write(() -> auxiliary.copyTo(index, complete));
        persistent.sync(index, complete);
        auxiliary.removeThrough(complete);
    }

    /** Removes the entries of dropped chunks, and adds samples in their place. A fault costs only space. */
    synchronized void remove(List<Map.Entry<IndexKey, ChunkAddress>> dropped, List<Entry> samples) {
        dropped.sort(Map.Entry.comparingByKey());
        auxiliary.removeAll(dropped);
        try {
            ChunkIndex index = persistent.working();
            persistent.write(() -> {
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
        return persistent.current() instanceof LevelsIndex levels ? levels.entryCount() : 0;
    }

    synchronized @Nullable Purge beginPurge(LongPredicate live) throws IOException {
        return persistent.working() instanceof LevelsIndex levels ? levels.beginPurge(live) : null;
    }

    /** Takes a step of the purge, after anything that clients may soon wait for, and says whether more are left. */
    synchronized boolean purgeSome() throws IOException {
        makeReady();
        return persistent.working() instanceof LevelsIndex levels && persistent.change(levels::purgeSome);
    }

    /** Starts the index afresh, perhaps as another kind. If this is cut short, the next open finishes it. */
    public void rebuild(IndexSettings newSettings, Progress progress) throws IOException {
        checkpointer.run();
        synchronized (this) {
            persistent.startAfresh(newSettings);
        }
        catchUp.run(progress);
        flush();
    }

    CatchUp.Follower follower() {
        return new CatchUp.Follower() {
            @Override
            public long position() throws IOException {
                if (persistent.hasFailed() || persistent.importedThrough() != CatchUp.DONE) {
                    makeReady();
                }
                return persistent.importedThrough();
            }

            @Override
            public void take(long afterId, List<Directory> batch) throws IOException {
                if (persistent.importedThrough() != CatchUp.DONE) {
                    addLacking(afterId, batch);
                }
            }
        };
    }

    private synchronized void addLacking(long afterId, List<Directory> batch) throws IOException {
        ChunkIndex index = persistent.working();
        if (persistent.importedThrough() < afterId || persistent.importedThrough() == CatchUp.DONE) {
            return;
        }
        for (Directory directory : batch) {
            if (directory.id() > persistent.importedThrough()) {
                directory.entries().forEach(entry -> add(entry.fingerprint(), entry.address()));
                persistent.write(() -> putSamples(index, lateSamples(settings(), directory.entries())));
                persistent.setImportedThrough(directory.id());
            }
        }
        if (!directories.hasAfter(persistent.importedThrough())) {
            persistent.setImportedThrough(CatchUp.DONE);
        }
    }

    /** What stops the index from answering, if anything does. */
    @Nullable
    public IOException fault() {
        return persistent.fault();
    }

    /** Whether every chunk in use should have an entry. */
    public boolean isComplete() {
        return persistent.isComplete();
    }

    public String describe() {
        return persistent.folder().toString();
    }

    public IndexSettings settings() {
        return persistent.settings();
    }

    long diskBytes() throws IOException {
        return persistent.diskBytes();
    }

    StoreStats.Index stats(long chunkCount, long bloomBytes) {
        ChunkIndex index = persistent.current();
        return new StoreStats.Index(
                settings().kind(),
                chunkCount,
                auxiliary.size(),
                lookupCount.sum(),
                index == null ? 0 : index.pageReadCount(),
                bloomBytes + (index == null ? 0 : index.growingMemoryBytes()));
    }

    @Override
    public synchronized void close() throws IOException {
        persistent.close();
    }
}
