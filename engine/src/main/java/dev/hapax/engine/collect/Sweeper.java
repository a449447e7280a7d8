package dev.hapax.engine.collect;

import static java.util.Objects.requireNonNull;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Row;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Progress;
import dev.hapax.engine.chunks.DeadEntries;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.atomic.LongAdder;

/**
 * Drops the chunks that nothing uses. A count of zero may be out of date, so it condemns them first, waits for the
 * writes that may have matched them and for a checkpoint, and drops those still at zero. The collector calls it.
 */
final class Sweeper {
    /** A container in a batch takes about the memory of so many entries of the chunk index. */
    private static final int CONTAINER_WEIGHT = 32;

    private final BlockIndex index;
    private final ContainerTable table;
    private final Ledger ledger;
    private final DeadEntries deadEntries;
    private final Journal journal;
    private final Checkpointer checkpointer;
    private final InFlight inFlight;
    private final Throttle throttle;
    private final int batchChunkCount;
    private final LongAdder droppedCount = new LongAdder();

    Sweeper(Context context, Metadata metadata, Commits commits, Indexes indexes) {
        this.index = metadata.index();
        this.table = metadata.containers();
        this.ledger = commits.ledger();
        this.deadEntries = indexes.deadEntries();
        this.journal = commits.journal();
        this.checkpointer = commits.checkpointer();
        this.inFlight = context.inFlight();
        this.throttle = commits.throttle();
        this.batchChunkCount = context.tuning().auxiliaryChunkCount() / 2;
    }

    /** Goes once through the containers that had garbage at the last checkpoint. */
    void sweep(Progress progress) throws IOException {
        long endId = checkpointer.last().next().containerId();
        NavigableMap<Long, BitSet> batch = candidates(0, endId);
        while (!batch.isEmpty()) {
            progress.report("dropping unused chunks", batch.firstKey(), endId);
            table.condemn(batch);
            try {
                inFlight.awaitEarlier();
                checkpointer.run();
                Map<Long, BitSet> dead = recheck(batch);
                // A read may still hold a mapping that was overwritten before that checkpoint.
                inFlight.awaitEarlier();
                drop(dead);
            } finally {
                table.condemn(Map.of());
            }
            batch = candidates(batch.lastKey() + 1, endId);
        }
    }

    private NavigableMap<Long, BitSet> candidates(long fromId, long endId) throws IOException {
        NavigableMap<Long, BitSet> batch = new TreeMap<>();
        int weight = 0;
        List<Row> rows = index.scan(Tables.GARBAGE, fromId, endId, 1);
        while (!rows.isEmpty() && weight < batchChunkCount) {
            long id = rows.get(0).key().id();
            BitSet unused = unused(id);
            batch.put(id, unused);
            weight += Math.max(CONTAINER_WEIGHT, deadEntries.leaveOneByOne() ? unused.cardinality() : 0);
            rows = index.scan(Tables.GARBAGE, id + 1, endId, 1);
        }
        return batch;
    }

    private Map<Long, BitSet> recheck(Map<Long, BitSet> condemned) throws IOException {
        Map<Long, BitSet> dead = new TreeMap<>();
        checkpointer.exclusively(() -> {
            for (Map.Entry<Long, BitSet> entry : condemned.entrySet()) {
                BitSet slots = unused(entry.getKey());
                slots.and(entry.getValue());
                if (!slots.isEmpty()) {
                    dead.put(entry.getKey(), slots);
                }
            }
        });
        return dead;
    }

    private BitSet unused(long containerId) throws IOException {
        ContainerRecord container = table.get(containerId);
        return container == null ? new BitSet() : container.unused(ledger.usage(container));
    }

    private void drop(Map<Long, BitSet> dead) throws IOException {
        deadEntries.dropping(dead);
        for (Map.Entry<Long, BitSet> container : dead.entrySet()) {
            throttle.makeRoom();
            journal.rows(changes(requireNonNull(table.get(container.getKey())), container.getValue()));
            droppedCount.add(container.getValue().cardinality());
        }
    }

    private List<Row> changes(ContainerRecord container, BitSet slots) throws IOException {
        ContainerRecord rest = container.without(slots);
        FileRecord file =
                table.file(container.location().fileId()).afterDropping(container.heldBytes() - rest.heldBytes());
        List<Row> rows = new ArrayList<>(file.heldBytes() == 0 ? file.doom() : List.of(file.row(Tables.FILES)));
        rows.add(rest.heldBytes() == 0 ? Row.removal(ContainerRecord.key(container.id())) : rest.row());
        index.forEach(
                Tables.HEALED,
                new ChunkAddress(container.id(), 0).pack(),
                new ChunkAddress(container.id() + 1, 0).pack(),
                healed -> {
                    if (slots.get(ChunkAddress.unpack(healed.key().id()).slot())) {
                        rows.add(Row.removal(healed.key()));
                    }
                });
        return rows;
    }

    /** Rids the chunk index of what it still has of dropped chunks. */
    void purgeIndex(Progress progress) throws IOException {
        deadEntries.purgeAll(progress);
    }

    long droppedCount() {
        return droppedCount.sum();
    }
}
