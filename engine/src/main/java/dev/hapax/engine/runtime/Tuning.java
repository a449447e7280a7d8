package dev.hapax.engine.runtime;

import dev.hapax.chunkindex.shared.IndexTuning;

/**
 * The engine's bounds, all derived from the {@code memory} setting. Tests make them small.
 *
 * @param containerBytes how much a container holds before compression; at least {@link Chunker#MAX_BYTES}
 * @param builderCount how many containers may be in memory
 * @param auxiliaryBlockBytes when a checkpoint is due; at twice this, writers wait for it
 * @param checkpointContainerCount likewise, in new containers
 * @param auxiliaryChunkCount when chunk index entries are moved to the disk; at twice this, writers wait
 * @param cacheBytes the unit of cache sizes
 * @param checkpointMillis the longest that a change waits for a checkpoint
 * @param unlistedDepth how many generations of descendants a layer has before it starts a line
 * @param background whether to start threads
 */
public record Tuning(
        int containerBytes,
        int builderCount,
        long logBytes,
        long reserveBytes,
        long auxiliaryBlockBytes,
        int checkpointContainerCount,
        int auxiliaryChunkCount,
        long cacheBytes,
        long checkpointMillis,
        IndexTuning index,
        int unlistedDepth,
        boolean background) {
    private static final int CONTAINER_BYTES = 4 << 20;

    static Tuning of(long memoryBytes) {
        int cores = Runtime.getRuntime().availableProcessors();
        // A builder holds its container twice: raw and encoded.
        int builderCount = (int) Math.max(2, Math.min(2L * cores + 2, memoryBytes / 8 / (2L * CONTAINER_BYTES) - 2));
        // Recovery time grows with the auxiliary indexes, so more memory than this goes to the caches alone.
        long auxiliaryBudget = Math.min(memoryBytes, 1L << 30);
        return new Tuning(
                CONTAINER_BYTES,
                builderCount,
                32 << 20,
                64 << 20,
                Long.getLong("hapax.auxiliaryBlockBytes", auxiliaryBudget / 64),
                64,
                Integer.getInteger("hapax.auxiliaryChunks", (int) (auxiliaryBudget / 2048)),
                memoryBytes / 16,
                Long.getLong("hapax.checkpointMillis", 60_000),
                IndexTuning.DEFAULT,
                4,
                true);
    }

    /** How much of the journal may wait for a commit. */
    public long unloggedBytes() {
        return logBytes / 16;
    }
}
