package dev.hapax.engine.commit;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * The one way to change the metadata. Each change goes to the auxiliary block index and, numbered, to the log's
 * buffer, under this object's lock. All that is done in one hold of the lock is in the same commit and checkpoint.
 */
public final class Journal {
    /** The keeper writes all fleeting rows with each change. */
    private static final int MAX_FLEETING_BYTES = 48 << 10;

    private final BlockIndex index;
    private final Catalog catalog;
    private final ContainerTable containers;
    private final Mappings mappings;

    private Packer unlogged = new Packer();
    private volatile int unloggedBytes;
    private volatile long lastNumber;

    /** How much of {@link #unlogged} the keeper has taken, and the number of the record before the rest. */
    private int takenBytes;

    private long takenNumber;

    /** The rows that are in no record yet, in the order in which they came. */
    private final Map<Key, Row> fleeting = new LinkedHashMap<>();

    private int fleetingBytes;

    /** Records, up to a number. */
    record Batch(ByteBuffer records, long lastNumber) {}

    /** A batch, the number of the record before it, and the fleeting rows at its end. */
    record Taken(long afterNumber, Batch batch, List<Row> fleeting) {}

    Journal(Metadata metadata, long lastNumber) {
        this.index = metadata.index();
        this.catalog = metadata.catalog();
        this.containers = metadata.containers();
        this.mappings = metadata.mappings();
        this.lastNumber = lastNumber;
    }

    /** Runs work with no other change in between. It must not wait for a commit, a checkpoint or a container. */
    public synchronized <T> T atomically(Io.Source<T> work) throws IOException {
        return work.get();
    }

    public synchronized void change(Io.Action work) throws IOException {
        work.run();
    }

    /** Makes a range of a volume hold what {@code source} has there. */
    public synchronized void map(long volumeId, long from, long to, Mapping source) throws IOException {
        long layer = catalog.volume(volumeId).layer();
        for (long block = Mappings.blockOf(from); block < Mappings.blockFrom(to); block++) {
            long start = Math.max(from, Mappings.startOf(block));
            long end = Math.min(to, Mappings.startOf(block + 1));
            Mapping part = source.slice(start, end);
            if (applyMap(layer, start, end, mappings.block(layer, block), part)) {
                LogRecords.map(unlogged, lastNumber + 1, layer, start, end, part);
                recorded();
            }
        }
    }

    public synchronized void rows(List<Row> rows) {
        rows.forEach(this::applyRow);
        LogRecords.rows(unlogged, lastNumber + 1, rows);
        recorded();
    }

    /**
     * Changes a row that nobody looks up, and that will probably soon change again. It is as safe as any change, but only
     * the value that a commit or a checkpoint finds is recorded. After a power cut the row may have an earlier one.
     */
    public synchronized void fleeting(Row row) {
        Row replaced = row.isRemoval() ? fleeting.remove(row.key()) : fleeting.put(row.key(), row);
        fleetingBytes += (row.isRemoval() ? 0 : row.value().length) - (replaced == null ? 0 : replaced.value().length);
        // An empty record gives the change its number.
        rows(row.isRemoval() ? List.of(row) : List.of());
        if (fleetingBytes > MAX_FLEETING_BYTES) {
            recordFleeting();
        }
    }

    synchronized void recordFleeting() {
        if (!fleeting.isEmpty()) {
            rows(List.copyOf(fleeting.values()));
            fleeting.clear();
            fleetingBytes = 0;
        }
    }

    private synchronized void recorded() {
        lastNumber++;
        unloggedBytes = unlogged.sizeBytes();
    }

    /** An id that no volume or layer has had. */
    public synchronized long newId() throws IOException {
        byte[] value = index.get(Tables.NEXT_ID);
        long id = value == null ? Tables.FIRST_ID : new Unpacker(value).number();
        rows(List.of(new Row(Tables.NEXT_ID, new Packer().number(id + 1).toArray())));
        return id;
    }

    /** Changes a row, unless it holds that already. Recovery calls it for a record that {@link #advanceTo} has accepted. */
    synchronized boolean applyMap(long layerId, long from, long to, Mapping before, Mapping part) {
        long block = Mappings.blockOf(from);
        Mapping after = before.replace(from, to, part);
        if (after.equals(before)) {
            return false;
        }
        Layer layer = catalog.layer(layerId);
        // An empty row hides the parent's block. With no parent there is nothing to hide.
        index.apply(new Row(
                new Key(layerId, block),
                after.isEmpty() && layer.parent() == 0 ? null : after.encode(Mappings.startOf(block))));
        long growth = after.mappedBytes() - before.mappedBytes();
        if (growth != 0) {
            applyRow(layer.mapping(layer.mappedBytes() + growth).row());
        }
        return true;
    }

    private void applyRow(Row row) {
        index.apply(row);
        long table = row.key().table();
        if (table == Tables.VOLUMES || table == Tables.LAYERS) {
            catalog.changed(row);
        } else if (table == Tables.CONTAINERS) {
            containers.changed(row.key().id());
        }
    }

    /** Says that the log has been replayed: all later records are yet to be logged. */
    synchronized void endOfLog() {
        takenNumber = lastNumber;
    }

    /** Takes replayed records that the log may lack. */
    synchronized void relog(byte[] records) {
        unlogged.raw(ByteBuffer.wrap(records));
        unloggedBytes = unlogged.sizeBytes();
    }

    synchronized void replayRows(long number, List<Row> rows) {
        if (advanceTo(number)) {
            rows.forEach(this::applyRow);
        }
    }

    /** Whether a replayed record is the next one, and not one that the checkpoint holds. */
    synchronized boolean advanceTo(long number) {
        checkArgument(number <= lastNumber + 1, "record %s follows record %s", number, lastNumber);
        boolean isNext = number > lastNumber;
        lastNumber = Math.max(number, lastNumber);
        return isNext;
    }

    /** The number of the last record, which grows with every change. */
    public long lastNumber() {
        return lastNumber;
    }

    int unloggedBytes() {
        return unloggedBytes;
    }

    synchronized Batch unlogged() {
        recordFleeting();
        return new Batch(unlogged.view(), lastNumber);
    }

    /** The records that neither an earlier call nor a commit has had. */
    synchronized Taken take() {
        Taken taken = new Taken(
                takenNumber,
                new Batch(unlogged.view().position(takenBytes), lastNumber),
                List.copyOf(fleeting.values()));
        takenBytes = unlogged.sizeBytes();
        takenNumber = lastNumber;
        return taken;
    }

    /** Forgets a batch that has become durable. */
    synchronized void logged(Batch batch) {
        takenBytes = Math.max(0, takenBytes - batch.records().limit());
        takenNumber = Math.max(takenNumber, batch.lastNumber());
        unlogged = new Packer().raw(unlogged.view().position(batch.records().limit()));
        unloggedBytes = unlogged.sizeBytes();
    }
}
