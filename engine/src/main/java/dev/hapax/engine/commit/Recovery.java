package dev.hapax.engine.commit;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.containers.ContainerStore;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Fingerprinter;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/** Replays the log, and then the pending files, onto the last checkpoint. It writes nothing before {@link #resume}. */
final class Recovery implements LogRecords.Visitor {
    private final Journal journal;
    private final MapBacklog backlog;
    private final ContainerTable table;
    private final Checkpoint checkpoint;
    private final Fingerprinter fingerprinter;

    /** The container that was open, and the chunks that have been found of it and of any others in memory. */
    private long openId;

    private final NavigableMap<Long, List<Chunk>> unwritten = new TreeMap<>();

    /** The containers that the pending files know to have been written. */
    private final Map<Long, ContainerRecord> written = new HashMap<>();

    private List<Row> fleeting = List.of();

    private record Chunk(Fingerprint fingerprint, ByteBuffer bytes) {}

    Recovery(
            Checkpoint checkpoint,
            Journal journal,
            MapBacklog backlog,
            ContainerTable table,
            Fingerprinter fingerprinter) {
        this.backlog = backlog;
        this.journal = journal;
        this.table = table;
        this.checkpoint = checkpoint;
        this.fingerprinter = fingerprinter;
        this.openId = checkpoint.next().containerId();
    }

    @Override
    public void container(ContainerRecord record) {
        if (record.id() >= openId) {
            checkArgument(record.id() == openId, "container %s comes before container %s", record.id(), openId);
            table.addWritten(record);
            unwritten.remove(openId++);
        }
    }

    @Override
    public void chunk(ChunkAddress address, Fingerprint fingerprint, ByteBuffer bytes) {
        if (address.containerId() >= openId) {
            checkArgument(address.equals(next()), "chunk %s comes before chunk %s", address, next());
            unwritten
                    .computeIfAbsent(openId, id -> new ArrayList<>())
                    .add(new Chunk(
                            fingerprint,
                            ByteBuffer.allocate(bytes.remaining()).put(bytes).flip()));
        }
    }

    @Override
    public void map(long number, long layer, long from, long to, Mapping mapping) throws IOException {
        if (journal.advanceTo(number)) {
            backlog.add(layer, from, to, mapping);
        }
    }

    @Override
    public void rows(long number, List<Row> rows) throws IOException {
        backlog.apply();
        journal.replayRows(number, rows);
    }

    @Nullable
    DamageException damage() {
        return backlog.damage();
    }

    /** The address after the last that has been found. */
    ChunkAddress next() {
        return new ChunkAddress(
                openId, unwritten.getOrDefault(openId, List.of()).size());
    }

    /** Replays entries for as long as each follows on from what is known, and its chunks are there. */
    void replayPending(PendingFiles files, long salt) throws IOException {
        replayEntries(files, salt);
        fleeting = files.readFleeting(salt + journal.lastNumber());
    }

    /** Records the rows that were fleeting after the last record found. */
    void restoreFleeting() {
        if (!fleeting.isEmpty()) {
            journal.rows(fleeting);
        }
    }

    private void replayEntries(PendingFiles files, long salt) throws IOException {
        List<PendingEntry> entries = files.readEntries(salt);
        entries.forEach(entry -> entry.written().forEach(record -> written.put(record.id(), record)));
        for (PendingEntry entry : entries) {
            if (entry.afterNumber() > journal.lastNumber()
                    || PendingEntry.ADDRESS_ORDER.compare(entry.from(), next()) > 0
                    || !findChunks(entry, files)) {
                return;
            }
            if (entry.lastNumber() > journal.lastNumber()) {
                byte[] records = new byte[entry.records().remaining()];
                entry.records().get(records);
                LogRecords.parse(records, "a pending file", this);
                journal.relog(records);
            }
        }
    }

    private boolean findChunks(PendingEntry entry, PendingFiles files) throws IOException {
        for (PendingEntry.Chunks run : entry.runs()) {
            long id = run.first().containerId();
            if (!advanceTo(written.containsKey(id) ? id + 1 : id) || (id == openId && !readChunks(run, files))) {
                return false;
            }
        }
        return advanceTo(entry.next().containerId());
    }

    private boolean advanceTo(long containerId) {
        while (openId < containerId) {
            ContainerRecord record = written.get(openId);
            if (record != null) {
                container(record);
            } else if (unwritten.containsKey(openId)) {
                openId++;
            } else {
                return false;
            }
        }
        return true;
    }

    private boolean readChunks(PendingEntry.Chunks run, PendingFiles files) throws IOException {
        if (run.first().slot() + run.lengths().length <= next().slot()) {
            return true;
        }
        ByteBuffer bytes = run.first().slot() > next().slot() ? null : files.readChunks(run);
        if (bytes == null) {
            return false;
        }
        int offset = 0;
        for (int index = 0; index < run.lengths().length; index++) {
            ByteBuffer chunk = bytes.slice(offset, (int) run.lengths()[index]);
            offset += chunk.remaining();
            if (run.first().slot() + index == next().slot()) {
                Fingerprint fingerprint = Fingerprint.read(run.fingerprints(), index * Fingerprint.BYTES);
                if (!fingerprinter.of(chunk).equals(fingerprint)) {
                    return false;
                }
                chunk(next(), fingerprint, chunk);
            }
        }
        return true;
    }

    /** The files that nothing names, of those that are newer than the checkpoint. */
    List<Long> unknownFiles(ContainerMedium medium, BlockIndex index) throws IOException {
        Set<Long> known = knownFiles(index);
        return medium.listFrom(checkpoint.next().fileId()).stream()
                .filter(id -> !known.contains(id))
                .toList();
    }

    private NavigableSet<Long> knownFiles(BlockIndex index) throws IOException {
        NavigableSet<Long> known = new TreeSet<>();
        table.recent(0, openId).forEach(record -> known.add(record.location().fileId()));
        for (long files : List.of(Tables.FILES, Tables.DOOMED)) {
            index.forEach(
                    files,
                    checkpoint.next().fileId(),
                    Tables.END,
                    row -> known.add(row.key().id()));
        }
        return known;
    }

    /** Fills the containers that were in memory again. New files get ids after the known ones, and the unknown. */
    void resume(ContainerStore containers, BlockIndex index, List<Long> unknownFiles) throws IOException {
        NavigableSet<Long> used = knownFiles(index);
        used.addAll(unknownFiles);
        used.add(checkpoint.next().fileId() - 1);
        containers.resume(new ContainerStore.NextIds(openId, used.last() + 1));
        unwritten.forEach((id, chunks) -> {
            for (int slot = 0; slot < chunks.size(); slot++) {
                containers.restore(new ChunkAddress(id, slot), chunks.get(slot).fingerprint, chunks.get(slot).bytes);
            }
        });
        if (!unwritten.containsKey(openId)) {
            containers.skipTo(openId);
        }
    }
}
