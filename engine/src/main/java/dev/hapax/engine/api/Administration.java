package dev.hapax.engine.api;

import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * What an administrator can do to an open store. Any thread may call. A change is durable when its call returns, and
 * a bad request is a {@link RefusedException}. Where a snapshot will do, a name may be {@code NAME@SNAP}.
 */
public interface Administration {
    /** Every volume and snapshot, by name. It is answered from memory. */
    List<VolumeInfo> volumes();

    /** The size is a multiple of 512, up to 1 PiB. */
    void create(String name, long sizeBytes, ChunkerKind chunker) throws IOException;

    /** Shrinks only with {@code force}. */
    void resize(String name, long sizeBytes, boolean force) throws IOException;

    void rename(String name, String newName) throws IOException;

    /** Deletes a snapshot, or a volume with its snapshots. Clones live on. */
    void delete(String name) throws IOException;

    /** About how many stored bytes {@link #delete} and a collection would free. */
    long bytesFreedByDeleting(String name) throws IOException;

    void snapshot(String name, String snapshot) throws IOException;

    void cloneVolume(String source, String newName) throws IOException;

    /** Returns a volume to {@code NAME@SNAP}. Later snapshots are kept. */
    void rollback(String snapshotName) throws IOException;

    /** Disconnects the clients of a volume or snapshot, and returns their names once they are gone. They may come back. */
    default List<String> detach(String name) throws IOException {
        throw new RefusedException("this store cannot disconnect its clients");
    }

    /** Makes a replica writable, and returns the snapshot that it goes on from, unless that has been deleted. */
    default Optional<VolumeInfo.Snapshot> promote(String name) throws IOException {
        throw new RefusedException("this store has no replicas");
    }

    /** Figures that include every write so far, which may take a checkpoint. */
    StoreStats stats() throws IOException;

    /** Collects all garbage, and returns the number of bytes by which the containers shrank. */
    long collect(Progress progress) throws IOException;

    /** Stores scattered data again in its volume's order, collects all garbage, and compresses the rest hard. */
    default CompactReport compact(Progress progress) throws IOException {
        collect(progress);
        return new CompactReport(0, 0);
    }

    CheckReport check(boolean repair, Progress progress) throws IOException;

    /** Rebuilds the chunk index from the containers, with these settings. Save them first: a restart finishes the job. */
    void reindex(IndexSettings index, Progress progress) throws IOException;

    /** Describes the records in the log, a line each. */
    void describeLog(Consumer<String> lines) throws IOException;
}
