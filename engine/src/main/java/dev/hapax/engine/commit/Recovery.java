package dev.hapax.engine.commit;

import static com.google.common.base.Preconditions.checkArgument;
import static com.google.common.base.Preconditions.checkState;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.containers.ContainerStore;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.NavigableSet;
import java.util.TreeSet;

/** Replays the log onto the last checkpoint. It writes nothing, so a crash during it changes nothing. */
final class Recovery implements LogRecords.Visitor {
    private final Journal journal;
    private final ContainerTable table;
    private final Checkpoint checkpoint;

    /** The container that was open, and the chunks of it that the log has. */
    private long openId;

    private final List<Chunk> openChunks = new ArrayList<>();

    private record Chunk(Fingerprint fingerprint, ByteBuffer bytes) {}

    Recovery(Checkpoint checkpoint, Journal journal, ContainerTable table) {
        this.journal = journal;
        this.table = table;
        this.checkpoint = checkpoint;
        this.openId = checkpoint.next().containerId();
    }

    @Override
    public void container(ContainerRecord record) {
        if (record.id() >= openId) {
            checkArgument(record.id() == openId, "container %s comes before container %s", record.id(), openId);
            table.addWritten(record);
            openId++;
            openChunks.clear();
        }
    }

    @Override
    public void chunk(ChunkAddress address, Fingerprint fingerprint, ByteBuffer bytes) {
        if (address.containerId() >= openId) {
            checkArgument(address.equals(next()), "chunk %s comes before chunk %s", address, next());
            openChunks.add(new Chunk(
                    fingerprint,
                    ByteBuffer.allocate(bytes.remaining()).put(bytes).flip()));
        }
    }

    @Override
    public void map(long number, long layer, long from, long to, Mapping mapping) throws IOException {
        journal.replayMap(number, layer, from, to, mapping);
    }

    @Override
    public void rows(long number, List<Row> rows) {
        journal.replayRows(number, rows);
    }

    /** The address after the last that the log knows. */
    ChunkAddress next() {
        return new ChunkAddress(openId, openChunks.size());
    }

    /** Fills the open container again, and returns the files that were written but never recorded. */
    List<Long> resume(ContainerStore containers, ContainerMedium medium, BlockIndex index) throws IOException {
        long floor = checkpoint.next().fileId();
        NavigableSet<Long> known = new TreeSet<>();
        table.recent(0, openId).forEach(record -> known.add(record.location().fileId()));
        index.forEach(
                Tables.FILES, floor, Tables.END, row -> known.add(row.key().id()));
        index.forEach(
                Tables.DOOMED, floor, Tables.END, row -> known.add(row.key().id()));
        List<Long> orphans = medium.listFrom(floor).stream()
                .filter(id -> !known.contains(id))
                .toList();
        known.addAll(orphans);
        containers.resume(
                new ContainerStore.NextIds(openId, known.isEmpty() ? floor : Math.max(floor, known.last() + 1)));
        for (int slot = 0; slot < openChunks.size(); slot++) {
            ChunkAddress address = containers.append(openChunks.get(slot).fingerprint, openChunks.get(slot).bytes);
            checkState(address.equals(new ChunkAddress(openId, slot)), "the open container no longer fits one");
        }
        return orphans;
    }
}
