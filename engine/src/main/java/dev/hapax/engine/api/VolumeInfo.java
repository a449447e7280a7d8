package dev.hapax.engine.api;

import dev.hapax.core.chunk.ChunkerKind;
import java.time.Instant;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A volume, or a snapshot ({@code NAME@SNAP}).
 *
 * @param origin what it was cloned from, by its name at the time, or empty
 * @param replica whether it is a volume that only replication changes
 * @param newestSnapshot null if it has none
 * @param replicas its copies in other stores
 */
public record VolumeInfo(
        String name,
        boolean snapshot,
        long sizeBytes,
        long mappedBytes,
        ChunkerKind chunker,
        String origin,
        Instant created,
        List<String> clients,
        boolean replica,
        @Nullable Snapshot newestSnapshot,
        List<Replica> replicas) {
    /** A snapshot, by its name after the {@code @}. */
    public record Snapshot(String name, Instant created) {}

    /**
     * A copy in another store.
     *
     * @param snapshot the newest that it is known to have
     * @param lagSeconds the age of that snapshot
     */
    public record Replica(String store, Snapshot snapshot, long lagSeconds) {}

    public VolumeInfo(
            String name,
            boolean snapshot,
            long sizeBytes,
            long mappedBytes,
            ChunkerKind chunker,
            String origin,
            Instant created,
            List<String> clients) {
        this(name, snapshot, sizeBytes, mappedBytes, chunker, origin, created, clients, false, null, List.of());
    }
}
