package dev.hapax.engine.chunks;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Metadata;
import java.io.IOException;
import java.util.concurrent.locks.Lock;
import java.util.function.BiConsumer;

/** Walks the directories of the containers, from which the chunk index and the Bloom filter can be rebuilt. */
final class Directories {
    private final ContainerTable table;
    private final Chunks chunks;
    private final Checkpointer checkpointer;
    private final InFlight inFlight;
    private final Lock appendLock;
    private final Health health;

    Directories(Context context, Metadata metadata, Commits commits, Chunks chunks, Lock appendLock) {
        this.table = metadata.containers();
        this.chunks = chunks;
        this.checkpointer = commits.checkpointer();
        this.inFlight = context.inFlight();
        this.appendLock = appendLock;
        this.health = context.health();
    }

    /** Shows the chunks of the first written container after an id, and returns its id, or 0 if there is none. */
    long visitNext(long afterId, BiConsumer<ChunkAddress, Fingerprint> visitor) throws IOException {
        health.requireRunning();
        long id = table.idAfter(afterId);
        inFlight.run(() -> chunks.forEachFingerprint(
                id, (slot, fingerprint) -> visitor.accept(new ChunkAddress(id, slot), fingerprint)));
        return id;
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
}
