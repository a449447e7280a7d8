package dev.hapax.engine.commit;

import dev.hapax.containers.ContainerStore;
import dev.hapax.core.ChunkAddress;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Metadata;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.NavigableMap;
import java.util.NavigableSet;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Lets changes outlive the process without a sync, by writing them to the {@link PendingFiles}. Those hold everything
 * since the last checkpoint, so within one boot they are also a second copy of the log.
 *
 * <p>Whatever part of them a crash leaves is true history, and each entry says what it follows, so recovery can use any.
 * After a fault the keeper pauses until a checkpoint holds all that it had, and then starts on new files.
 */
final class Keeper {
    private static final Logger LOG = LoggerFactory.getLogger(Keeper.class);

    private final PendingFiles files;
    private final Journal journal;
    private final ContainerStore containers;
    private final ContainerTable table;
    private final Checkpointer checkpointer;

    /** The file of each container in memory. It is free once an entry has said where the container went. */
    private final NavigableMap<Long, Integer> chunkFiles = new TreeMap<>();

    /** The file that takes entries, its last, and the other file's last. */
    private int entryFile;

    private @Nullable PendingEntry last;
    private @Nullable PendingEntry lastInOther;
    private volatile long entryBytes;
    private volatile long seenCheckpointCount;
    private volatile long keptNumber;

    /** The last record that the files lack because of a start: one that it found, or that came before its checkpoint ended. */
    private volatile long lackedNumber;

    private volatile boolean metFault;

    private ChunkAddress keptBefore = new ChunkAddress(0, 0);
    private int fleetingTurn;
    private long salt;
    private boolean paused = true;
    private long pausedAtNumber = Long.MAX_VALUE;

    Keeper(PendingFiles files, Metadata metadata, Containers containers, Journal journal, Checkpointer checkpointer) {
        this.files = files;
        this.journal = journal;
        this.containers = containers.unwritten();
        this.table = metadata.containers();
        this.checkpointer = checkpointer;
    }

    /** Says that recovery has ended. The files stay as they are until a checkpoint holds what it found. */
    synchronized void start(long newSalt) {
        salt = newSalt;
        pausedAtNumber = journal.lastNumber();
        lackedNumber = pausedAtNumber;
    }

    /** Whether it takes a checkpoint for the files to be a second copy of the log. */
    boolean awaitsCheckpoint() {
        // A fault may last, and must not call for one checkpoint after another.
        return !metFault && checkpointer.last().recordNumber() < lackedNumber;
    }

    /** Says whether the records up to a number, and the chunks that they name, now outlive the process. */
    boolean keep(long number) {
        return keptNumber >= number || keepInTurn(number);
    }

    /** Gives back the space of the containers that have been written, which a burst of writes leaves behind. */
    synchronized void trim() {
        try {
            if (!paused) {
                if (!chunkFiles.keySet().stream().allMatch(containers::isUnwritten)) {
                    writeEntry(checkpointer.last());
                }
                files.emptyChunkFilesBut(chunkFiles.values());
            }
        } catch (IOException e) {
            pause(e);
        }
    }

    private synchronized boolean keepInTurn(long number) {
        if (keptNumber >= number) {
            return true;
        }
        seenCheckpointCount = checkpointer.checkpointCount();
        Checkpoint checkpoint = checkpointer.last();
        if (paused && checkpoint.recordNumber() < pausedAtNumber) {
            lackedNumber = Math.max(lackedNumber, number);
            return false;
        }
        try {
            if (paused) {
                clear();
                keptBefore = new ChunkAddress(checkpoint.next().containerId(), 0);
                paused = false;
            }
            writeEntry(checkpoint);
            return true;
        } catch (IOException e) {
            pause(e);
            return false;
        }
    }

    private void pause(IOException fault) {
        LOG.warn("{}; each write is synced until the next checkpoint", fault.getMessage());
        metFault = true;
        paused = true;
        pausedAtNumber = journal.lastNumber();
    }

    private void writeEntry(Checkpoint checkpoint) throws IOException {
        // The records come first, so that the containers, looked at later, have every chunk that they name.
        Journal.Taken taken = journal.take();
        List<ContainerStore.Run> fresh = new ArrayList<>();
        ChunkAddress next = containers.runsFrom(keptBefore, fresh);
        List<PendingEntry.Chunks> runs = new ArrayList<>();
        for (ContainerStore.Run run : fresh) {
            runs.add(writeChunks(run));
        }
        // Asked last: a container that was written meanwhile may have given other bytes.
        NavigableSet<Long> left = new TreeSet<>(chunkFiles.keySet());
        LongStream.range(keptBefore.containerId(), next.containerId()).forEach(left::add);
        left.removeIf(containers::isUnwritten);
        List<ContainerRecord> written = new ArrayList<>();
        left.forEach(id -> written.addAll(table.recent(id, id + 1)));

        if (last != null && (lastInOther == null || isHeld(lastInOther, checkpoint))) {
            lastInOther = last;
            entryFile = 1 - entryFile;
            entryBytes = 0;
        }
        Journal.Batch batch = taken.batch();
        PendingEntry entry = new PendingEntry(
                taken.afterNumber(), batch.lastNumber(), keptBefore, next, written, runs, batch.records());
        if (!taken.fleeting().isEmpty()) {
            // Before the entry, and not over those of the last one, so that a kill at any point leaves a pair.
            fleetingTurn = 1 - fleetingTurn;
            files.writeFleeting(fleetingTurn, salt + batch.lastNumber(), taken.fleeting());
        }
        long offset = entryBytes;
        entryBytes = offset + files.writeEntry(entryFile, offset, salt, entry);
        last = entry;
        chunkFiles.keySet().removeAll(left);
        keptBefore = next;
        keptNumber = batch.lastNumber();
    }

    private PendingEntry.Chunks writeChunks(ContainerStore.Run run) throws IOException {
        int file = chunkFiles.computeIfAbsent(run.first().containerId(), id -> freeChunkFile());
        ByteBuffer trailer = files.writeChunks(file, run.offset(), run.bytes());
        return new PendingEntry.Chunks(run.first(), file, run.offset(), run.lengths(), run.fingerprints(), trailer);
    }

    private int freeChunkFile() {
        int file = PendingFiles.FIRST_CHUNK_FILE;
        while (chunkFiles.containsValue(file)) {
            file++;
        }
        return file;
    }

    private static boolean isHeld(PendingEntry entry, Checkpoint checkpoint) {
        ChunkAddress end = new ChunkAddress(checkpoint.next().containerId(), 0);
        return entry.lastNumber() <= checkpoint.recordNumber()
                && PendingEntry.ADDRESS_ORDER.compare(entry.next(), end) <= 0;
    }

    /** The size of the entries that have been waiting for a checkpoint to free the other file. */
    long waitingBytes() {
        return checkpointer.checkpointCount() == seenCheckpointCount ? entryBytes : 0;
    }

    /** Gives the files' space back, if a checkpoint holds all that they have. */
    synchronized void release() throws IOException {
        if (!checkpointer.isBehind()) {
            paused = true;
            pausedAtNumber = checkpointer.last().recordNumber();
            clear();
        }
    }

    private void clear() throws IOException {
        chunkFiles.clear();
        last = null;
        lastInOther = null;
        entryBytes = 0;
        files.delete();
    }
}
