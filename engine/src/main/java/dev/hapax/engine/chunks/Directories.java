package dev.hapax.engine.chunks;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Metadata;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.locks.Lock;

/** Reads the directories of the containers, from which the chunk index and the Bloom filter can be rebuilt. */
final class Directories implements AutoCloseable {
    private static final int MAX_BATCH_COUNT = 32;

    private final ContainerTable table;
    private final Chunks chunks;
    private final Checkpointer checkpointer;
    private final InFlight inFlight;
    private final Lock appendLock;
    private final Health health;
    private final boolean parallel;
    private final long batchCount;
    private final Fetchers fetchers = new Fetchers();

    /** A chunk that a container holds. */
    record Entry(ChunkAddress address, Fingerprint fingerprint) {}

    /** A container's chunks, by slot; none, if its directory is damaged. */
    record Directory(long id, List<Entry> entries) {}

    Directories(Context context, Metadata metadata, Commits commits, Chunks chunks, Lock appendLock) {
        this.table = metadata.containers();
        this.chunks = chunks;
        this.checkpointer = commits.checkpointer();
        this.inFlight = context.inFlight();
        this.appendLock = appendLock;
        this.health = context.health();
        Tuning tuning = context.tuning();
        this.parallel = tuning.background();
        // A batch must leave clients their room in the auxiliary index, even with chunks of half the usual size.
        long fitting = tuning.auxiliaryChunkCount() * 2048L / tuning.containerBytes();
        this.batchCount = Math.max(1, Math.min(MAX_BATCH_COUNT, fitting));
    }

    Directory read(long id) throws IOException {
        List<Entry> entries = new ArrayList<>();
        inFlight.run(() -> chunks.forEachFingerprint(
                id, (slot, fingerprint) -> entries.add(new Entry(new ChunkAddress(id, slot), fingerprint))));
        return new Directory(id, entries);
    }

    /** The directories of the next few written containers after an id, in order, which it reads side by side. */
    List<Directory> readAfter(long afterId) throws IOException {
        health.requireRunning();
        List<Long> ids = new ArrayList<>();
        for (long id = table.idAfter(afterId); id != 0 && ids.size() < batchCount; id = table.idAfter(id)) {
            ids.add(id);
        }
        Map<Long, Directory> batch = new ConcurrentSkipListMap<>();
        Queue<Long> left = new ConcurrentLinkedQueue<>(ids);
        fetchers.share(parallel ? ids.size() - 1 : 0, () -> {
            for (Long id = left.poll(); id != null; id = left.poll()) {
                batch.put(id, read(id));
            }
        });
        return List.copyOf(batch.values());
    }

    boolean hasAfter(long id) throws IOException {
        return table.idAfter(id) != 0;
    }

    /** The last container that no crash can take back, and whose chunks have all had their update pass. */
    long lastCompleteId() {
        long id = checkpointer.last().lastContainerId();
        appendLock.lock();
        try {
            return id;
        } finally {
            appendLock.unlock();
        }
    }

    @Override
    public void close() {
        fetchers.close();
    }
}
