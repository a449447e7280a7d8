package dev.hapax.engine.api;

import java.time.Instant;
import java.util.List;

/**
 * What a restore would find in a bucket.
 *
 * @param time the restored store would have every write that was flushed before this
 * @param fileCount the container files that the recovery point names
 * @param missingFileCount those of them that the bucket lacks
 * @param damage a line for each object that is damaged or missing; of the container files, only the first hundred
 */
public record RestoreReport(Instant time, long fileCount, long missingFileCount, List<String> damage) {}
