package dev.hapax.cli.watch;

import static java.util.Objects.requireNonNull;

import dev.hapax.engine.api.StoreStats;
import java.util.List;
import java.util.function.ToLongFunction;
import java.util.stream.Stream;

/**
 * One number about a store.
 *
 * @param name its key in JSON, and after {@code hapax_} its metric
 * @param counter whether it only rises while the store is open
 */
record Figure(String name, boolean counter, ToLongFunction<StoreStats> value, String help) {
    static final List<Figure> ALL = List.of(
            gauge("logical_bytes", s -> s.space().logicalBytes(), "Data mapped by volumes."),
            gauge("unique_bytes", s -> s.space().uniqueBytes(), "Data after deduplication, with snapshots."),
            gauge("stored_bytes", s -> s.space().storedBytes(), "Unique data after compression."),
            gauge(
                    "awaiting_compression_bytes",
                    StoreStats::awaitingCompressionBytes,
                    "Unique data that is yet to be compressed hard."),
            gauge("reclaimable_bytes", s -> s.space().reclaimableBytes(), "Unused data that collection will free."),
            gauge("metadata_bytes", s -> s.space().metadataBytes(), "Indexes and container directories."),
            gauge("log_and_reserve_bytes", s -> s.space().fixedBytes(), "The log and the reserve."),
            gauge("disk_bytes", s -> s.space().diskBytes(), "Everything that the store takes."),
            gauge("free_bytes", s -> s.space().freeBytes(), "Space that writes may still take."),
            gauge("index_chunks", s -> s.index().chunkCount(), "Chunks in the chunk index."),
            gauge("index_auxiliary_chunks", s -> s.index().auxiliaryCount(), "Chunks indexed only in memory so far."),
            gauge("index_memory_bytes", s -> s.index().memoryBytes(), "RAM that grows with the store."),
            counter("index_lookups", s -> s.index().lookupCount(), "Lookups in the persistent chunk index."),
            counter("index_page_reads", s -> s.index().pageReadCount(), "Pages that the chunk index has read."),
            gauge("log_used_bytes", s -> s.log().usedBytes(), "Log that a restart would replay."),
            gauge("log_capacity_bytes", s -> s.log().capacityBytes(), "The size of the log."),
            counter("log_commits", s -> s.log().commitCount(), "Commits."),
            counter("log_checkpoints", s -> s.log().checkpointCount(), "Checkpoints."),
            counter("gc_dropped_chunks", s -> s.collector().droppedChunkCount(), "Chunks that collection dropped."),
            counter("gc_merged_files", s -> s.collector().mergedFileCount(), "Container files that it merged."),
            counter("gc_freed_bytes", s -> s.collector().freedBytes(), "Space that it gave back."),
            counter(
                    "damage_corrections",
                    s -> s.corrections().count(),
                    "Damage that parity or a second copy made up for."),
            gauge("scrub_running", s -> s.scrub().running() ? 1 : 0, "1 while a scrub is under way."),
            gauge("scrub_done_bytes", s -> s.scrub().doneBytes(), "What that scrub, or else the last, has read."),
            gauge("scrub_size_bytes", s -> s.scrub().totalBytes(), "What it had to read when it began."),
            gauge("scrub_corrections", s -> s.scrub().correctedCount(), "Damage that it corrected."),
            gauge("scrub_damaged_places", s -> s.scrub().damagedCount(), "Damage that it could not correct."),
            gauge(
                    "scrub_finished_timestamp_seconds",
                    s -> s.scrub().finishedEpochSeconds(),
                    "When a scrub last ended, or 0."),
            gauge(
                    "scrub_next_timestamp_seconds",
                    s -> s.scrub().nextEpochSeconds(),
                    "When the next is due, or 0 if scrubs are off."));

    private static final List<Figure> OF_BUCKET = List.of(
            gauge(
                    "s3_available",
                    s -> bucket(s).available() ? 1 : 0,
                    "1 if the last requests to the bucket succeeded."),
            gauge("s3_backlog_bytes", s -> bucket(s).spoolBytes(), "Data in the spool, waiting for its upload."),
            gauge("s3_backlog_files", s -> bucket(s).spoolFileCount(), "Files in the spool."),
            gauge("s3_spool_limit_bytes", s -> bucket(s).spoolLimitBytes(), "The backlog at which writes wait."),
            gauge("s3_cache_bytes", s -> bucket(s).cacheBytes(), "Data of the bucket that is cached locally."),
            gauge(
                    "s3_recovery_point_timestamp_seconds",
                    s -> bucket(s).pointEpochSeconds(),
                    "When the newest recovery point was made."),
            gauge("s3_recovery_lag_seconds", s -> bucket(s).lagSeconds(), "How far back a restore would go now."),
            counter("s3_puts", s -> bucket(s).traffic().putCount(), "Uploads."),
            counter("s3_gets", s -> bucket(s).traffic().getCount(), "Downloads."),
            counter("s3_other_requests", s -> bucket(s).traffic().otherCount(), "Listings and deletes."),
            counter("s3_failed_requests", s -> bucket(s).traffic().failureCount(), "Requests that failed."),
            counter("s3_uploaded_bytes", s -> bucket(s).traffic().uploadedBytes(), "Data uploaded."),
            counter("s3_downloaded_bytes", s -> bucket(s).traffic().downloadedBytes(), "Data downloaded."));

    /** The figures that a store has. */
    static List<Figure> of(StoreStats stats) {
        return stats.bucket() == null
                ? ALL
                : Stream.concat(ALL.stream(), OF_BUCKET.stream()).toList();
    }

    private static StoreStats.Bucket bucket(StoreStats stats) {
        return requireNonNull(stats.bucket());
    }

    private static Figure gauge(String name, ToLongFunction<StoreStats> value, String help) {
        return new Figure(name, false, value, help);
    }

    private static Figure counter(String name, ToLongFunction<StoreStats> value, String help) {
        return new Figure(name, true, value, help);
    }
}
