package dev.hapax.engine.api;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.containers.bucket.WatchedObjects;
import dev.hapax.filters.FilterKind;
import dev.hapax.filters.Verdict;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * A store's figures. Counts of events start at 0 when it is opened.
 *
 * @param verdicts how often each filter in use gave each verdict, in the chain's order
 * @param bucket null for a store in local folders
 * @param warnings damage, low space or a failed disk, a line each; empty when all is well
 * @param awaitingCompressionBytes the chunks that are yet to be compressed hard, before compression
 */
public record StoreStats(
        Space space,
        Map<FilterKind, Map<Verdict, Long>> verdicts,
        Index index,
        Log log,
        Collector collector,
        @Nullable Bucket bucket,
        List<String> warnings,
        Scrub scrub,
        Corrections corrections,
        long awaitingCompressionBytes) {
    public StoreStats(
            Space space,
            Map<FilterKind, Map<Verdict, Long>> verdicts,
            Index index,
            Log log,
            Collector collector,
            @Nullable Bucket bucket,
            List<String> warnings) {
        this(
                space,
                verdicts,
                index,
                log,
                collector,
                bucket,
                warnings,
                new Scrub(false, 0, 0, 0, 0, 0, 0),
                new Corrections(0, List.of()),
                0);
    }

    /**
     * The scrub that is running, or else the last one. These figures outlast a restart.
     *
     * @param finishedEpochSeconds when one last ended, or 0
     * @param nextEpochSeconds when the next is due, or 0 if scrubs are off
     * @param correctedCount the damage that was made up for while it ran
     * @param damagedCount the files in which it found damage that it could not mend
     */
    public record Scrub(
            boolean running,
            long doneBytes,
            long totalBytes,
            long finishedEpochSeconds,
            long nextEpochSeconds,
            long correctedCount,
            long damagedCount) {}

    /**
     * Damage that parity or a second copy made up for, whoever met it.
     *
     * @param recent the last few, a line each
     */
    public record Corrections(long count, List<String> recent) {}

    /**
     * Where the bytes are: {@code disk = stored + reclaimable + metadata + fixed}.
     *
     * @param logicalBytes mapped by volumes; snapshots are not counted
     * @param uniqueBytes of distinct chunks in use, by snapshots too
     * @param storedBytes of those chunks, compressed
     * @param reclaimableBytes of containers, that a collection would free
     * @param metadataBytes of indexes and container directories
     * @param fixedBytes of the log and the reserve
     * @param freeBytes that writes may still take before they are refused
     */
    public record Space(
            long logicalBytes,
            long uniqueBytes,
            long storedBytes,
            long reclaimableBytes,
            long metadataBytes,
            long fixedBytes,
            long diskBytes,
            long freeBytes) {}

    /**
     * The chunk index.
     *
     * @param lookupCount lookups that the auxiliary index passed on to the persistent one
     * @param memoryBytes the RAM that grows with the store, the Bloom filter's included
     */
    public record Index(
            IndexKind kind,
            long chunkCount,
            long auxiliaryCount,
            long lookupCount,
            long pageReadCount,
            long memoryBytes) {
        /** From here on {@code hash} writes over a kilobyte for each new chunk, and at twice this a whole page. */
        private static final long LARGE_CHUNK_COUNT = 16 << 20;

        /** What would make the index faster. Nothing is wrong with the store. */
        public List<String> advice() {
            return kind == IndexKind.HASH && chunkCount >= LARGE_CHUNK_COUNT
                    ? List.of(
                            "the chunk index hash slows writes at this size; switch with: hapax reindex STORE --index levels")
                    : List.of();
        }
    }

    /** The operations log. */
    public record Log(long usedBytes, long capacityBytes, long commitCount, long checkpointCount) {}

    /** Garbage collection. */
    public record Collector(long droppedChunkCount, long mergedFileCount, long freedBytes) {}

    /**
     * The bucket, and what it has yet to get.
     *
     * @param available whether the last requests to it succeeded
     * @param pointEpochSeconds when the newest recovery point was made
     * @param lagSeconds how far back a restore would go now; 0 if it would lose nothing
     */
    public record Bucket(
            String url,
            boolean available,
            long spoolFileCount,
            long spoolBytes,
            long spoolLimitBytes,
            long cacheBytes,
            long pointEpochSeconds,
            long lagSeconds,
            WatchedObjects.Traffic traffic) {}
}
