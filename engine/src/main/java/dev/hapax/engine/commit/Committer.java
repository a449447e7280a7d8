package dev.hapax.engine.commit;

import dev.hapax.containers.ContainerStore;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Packer;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;

/** Makes the journal durable, with one sync of the log for all who are waiting; or has it outlive the process alone. */
public final class Committer {
    private final Journal journal;
    private final OperationsLog log;
    private final ContainerStore containers;
    private final ContainerTable table;
    private final Checkpointer checkpointer;
    private final SpaceGuard space;
    private final Keeper keeper;
    private final Stamp stamp;
    private final Health health;

    /** So many new chunks make a container that is worth keeping, which spares writing them twice. */
    private final int sealedFromBytes;

    private final LongAdder commitCount = new LongAdder();

    private volatile long durableNumber;

    /** The log has every container before this address, and every chunk before it in its container. */
    private ChunkAddress loggedBefore = new ChunkAddress(0, 0);

    Committer(
            Context context,
            Metadata metadata,
            Containers containers,
            OperationsLog log,
            Journal journal,
            Checkpointer checkpointer,
            SpaceGuard space,
            Keeper keeper,
            Stamp stamp) {
        this.keeper = keeper;
        this.stamp = stamp;
        this.journal = journal;
        this.log = log;
        this.containers = containers.unwritten();
        this.table = metadata.containers();
        this.checkpointer = checkpointer;
        this.space = space;
        this.health = context.health();
        // In a bucket, each container costs a request.
        this.sealedFromBytes =
                context.settings().bucket() == null ? context.tuning().containerBytes() / 4 : Integer.MAX_VALUE;
    }

    /** Says what recovery found in the log. */
    synchronized void resume(ChunkAddress next) {
        loggedBefore = next;
        durableNumber = journal.lastNumber();
    }

    long durableNumber() {
        return durableNumber;
    }

    /** Returns once every change so far would outlive the process. That takes no sync, as a rule. */
    public void keep() throws IOException {
        long wanted = journal.atomically(journal::lastNumber);
        if (durableNumber < wanted && !keeper.keep(wanted)) {
            commit();
        }
    }

    /** Returns once every change so far is durable. */
    public void commit() throws IOException {
        commit(true);
    }

    /** The same when no client waits, so that it takes the way with the fewest writes and not the quickest. */
    public void commitAtLeisure() throws IOException {
        commit(false);
    }

    private void commit(boolean awaited) throws IOException {
        health.requireWorking();
        // Under the lock, since a change that the caller has seen, and so not made again, may not have its number yet.
        long wanted = journal.atomically(journal::lastNumber);
        if (durableNumber < wanted) {
            synchronized (this) {
                if (durableNumber < wanted) {
                    health.guard(() -> space.withReserve(() -> write(awaited)));
                }
            }
        }
    }

    private void write(boolean awaited) throws IOException {
        // The records come first, so that the containers, looked at later, have every chunk that they name.
        Journal.Batch batch = journal.unlogged();
        Packer chunks = new Packer();
        ChunkAddress next = containers.visitOpen(
                loggedBefore, (address, fingerprint, bytes) -> LogRecords.chunk(chunks, address, fingerprint, bytes));
        if (wouldCrowdLog(chunks.sizeBytes())
                || (!awaited && chunks.sizeBytes() >= sealedFromBytes && space.freeBytes() > 0)) {
            next = new ChunkAddress(containers.seal().containerId(), 0);
        }
        containers.awaitWrittenBefore(next.containerId());
        // If it can, so that the pending files lack nothing that the log has.
        keeper.keep(batch.lastNumber());
        if (awaited) {
            keeper.trim();
        }

        Packer commit = new Packer(chunks.sizeBytes() + batch.records().remaining() + 128);
        table.recent(loggedBefore.containerId(), next.containerId())
                .forEach(record -> LogRecords.container(commit, record));
        if (next.slot() > 0) {
            commit.raw(chunks.view());
        }
        commit.raw(batch.records());
        if (log.fits(commit.sizeBytes()) && !log.isInDoubt()) {
            append(commit);
        } else {
            // A checkpoint needs no room in the log, and makes the same changes durable.
            checkpointer.run();
        }
        stamp.committed(batch.lastNumber(), next.containerId() > loggedBefore.containerId());
        journal.logged(batch);
        loggedBefore = next;
        durableNumber = batch.lastNumber();
    }

    /**
     * Whether chunks had better go to a small container, since a full log makes flushes wait for the running checkpoint.
     * For a few chunks that is worse: the number of containers that may wait for a checkpoint is bounded too.
     */
    private boolean wouldCrowdLog(long chunkBytes) {
        return chunkBytes >= log.capacityBytes() / 256
                && log.usedBytes() > log.capacityBytes() * 5 / 8
                && checkpointer.runningNanos() > 0
                && space.freeBytes() > 0;
    }

    private void append(Packer commit) throws IOException {
        try {
            log.append(commit.view());
        } catch (NoSpaceException e) {
            // The log is preallocated, so this is a fault, and one that leaves the commit in doubt.
            throw new IOException(e.getMessage(), e);
        }
        commitCount.increment();
    }

    /** The commits since the last checkpoint, by position. */
    synchronized Map<Long, byte[]> readLog() throws IOException {
        Map<Long, byte[]> commits = new LinkedHashMap<>();
        log.forEach(commits::put);
        return commits;
    }

    long commitCount() {
        return commitCount.sum();
    }
}
