package dev.hapax.engine.reorder;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Row;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Progress;
import dev.hapax.engine.chunks.ChunkIndexer;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Makes rows name the newest copies of their chunks, until nothing uses the old ones, and then forgets the moves. */
final class Remapper {
    private static final int BATCH_ROWS = 64;

    /** A pass misses a row that is written, or taken to another layer, behind it. The old copy's survival shows that. */
    private static final int MAX_PASSES = 3;

    private final BlockIndex index;
    private final Catalog catalog;
    private final ContainerTable table;
    private final Journal journal;
    private final Checkpointer checkpointer;
    private final Throttle throttle;
    private final Chunks chunks;
    private final ChunkIndexer indexer;
    private final Collector collector;
    private final InFlight inFlight;
    private final Health health;
    private final Moves moves;
    private long remappedCount;

    Remapper(
            Context context,
            Metadata metadata,
            Commits commits,
            Chunks chunks,
            Indexes indexes,
            Collector collector,
            Moves moves) {
        this.index = metadata.index();
        this.catalog = metadata.catalog();
        this.table = metadata.containers();
        this.journal = commits.journal();
        this.checkpointer = commits.checkpointer();
        this.throttle = commits.throttle();
        this.chunks = chunks;
        this.indexer = indexes.indexer();
        this.collector = collector;
        this.inFlight = context.inFlight();
        this.health = context.health();
        this.moves = moves;
    }

    /** Remaps a row that was read with this value, or whatever it has become since. The caller is in flight. */
    void remap(Key key, byte[] read, Moves.Lookup lookup) throws IOException {
        byte[] value = read;
        while (value != null && !tryRemap(key, value, lookup)) {
            value = index.get(key);
        }
    }

    private boolean tryRemap(Key key, byte[] value, Moves.Lookup lookup) throws IOException {
        Mapping before = Mapping.decode(value, 0);
        Mapping after = lookup.newest(before);
        return after.equals(before)
                || journal.atomically(() -> {
                    boolean unchanged = Arrays.equals(index.get(key), value);
                    if (unchanged) {
                        journal.rows(List.of(new Row(key, after.encode(0))));
                        remappedCount++;
                    }
                    return unchanged;
                });
    }

    /** Leaves one copy of each chunk that was moved. It takes no pass if only the rewritten windows used them. */
    void settle(Progress progress) throws IOException {
        forgetFinished();
        for (int pass = 0; pass < MAX_PASSES && !moves.isEmpty(); pass++) {
            remapAll(progress);
            forgetFinished();
        }
    }

    /** Parents come first, because a write copies a parent's row to the child. */
    private void remapAll(Progress progress) throws IOException {
        long countBefore = remappedCount;
        List<Long> layers = List.of(Tables.HEALED);
        while (!layers.isEmpty()) {
            for (long layer : layers) {
                forEachBatch(layer, 0, rows -> {
                    progress.report("remapping shared blocks", remappedCount - countBefore, 0);
                    Moves.Lookup lookup = moves.lookup();
                    inFlight.run(() -> {
                        for (Row row : rows) {
                            remap(row.key(), row.value(), lookup);
                        }
                    });
                });
            }
            long last = layers.get(layers.size() - 1);
            layers = catalog.layers().stream()
                    .map(Layer::id)
                    .filter(id -> id > last)
                    .sorted()
                    .toList();
        }
    }

    /** A move is kept until its old copy is dropped, since a write may match that copy for as long as it is held. */
    private void forgetFinished() throws IOException {
        if (moves.isEmpty()) {
            return;
        }
        // Under the collector's lock no copy is condemned, which would make it seem gone.
        collector.exclusively(() -> {
            checkpointer.run();
            collector.sweep(health.stoppable(Progress.NONE));
            try {
                forEachBatch(Tables.MOVES, Moves.FIRST_GROUP, this::forgetFinished);
            } finally {
                moves.shrank();
            }
            return true;
        });
    }

    private void forgetFinished(List<Row> rows) throws IOException {
        indexer.makeRoom();
        List<Row> changes = new ArrayList<>();
        Map<ChunkAddress, Fingerprint> survivors = new LinkedHashMap<>();
        inFlight.run(() -> {
            Moves.Lookup lookup = moves.lookup();
            for (Row row : rows) {
                long[] targets = unfinished(row, lookup, survivors);
                if (!Arrays.equals(targets, Moves.decode(row.value()))) {
                    changes.add(Moves.row(row.key().id(), targets));
                }
            }
        });
        if (!survivors.isEmpty()) {
            indexer.restore(survivors);
        }
        if (!changes.isEmpty()) {
            journal.rows(changes);
        }
    }

    private long[] unfinished(Row row, Moves.Lookup lookup, Map<ChunkAddress, Fingerprint> survivors)
            throws IOException {
        ChunkAddress first = Moves.firstAddress(row);
        ContainerRecord container = table.get(first.containerId());
        long[] targets = Moves.decode(row.value());
        BitSet slots = new BitSet();
        for (int place = 0; place < targets.length; place++) {
            long address = first.pack() + place;
            boolean held = targets[place] != 0 && container != null && container.holds(first.slot() + place);
            long newest = held ? lookup.newest(address) : 0;
            slots.set(first.slot() + place, newest == address);
            targets[place] = newest == address ? 0 : newest;
        }
        if (!slots.isEmpty()) {
            // Their new copies died first, and took their entries in the chunk index with them.
            chunks.forEachFingerprint(first.containerId(), (slot, fingerprint) -> {
                if (slots.get(slot)) {
                    survivors.put(new ChunkAddress(first.containerId(), slot), fingerprint);
                }
            });
        }
        return targets;
    }

    private interface Batch {
        void accept(List<Row> rows) throws IOException;
    }

    private void forEachBatch(long tableId, long fromId, Batch batch) throws IOException {
        try {
            List<Row> rows = index.scan(tableId, fromId, Tables.END, BATCH_ROWS);
            while (!rows.isEmpty()) {
                health.requireRunning();
                throttle.makeRoom();
                batch.accept(rows);
                rows = index.scan(tableId, rows.get(rows.size() - 1).key().id() + 1, Tables.END, BATCH_ROWS);
            }
        } catch (DamageException e) {
            // The rest of that table keeps its old copies. The others need not.
            health.damageFound(String.valueOf(e.getMessage()));
        }
    }
}
