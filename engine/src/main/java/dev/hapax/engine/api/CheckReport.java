package dev.hapax.engine.api;

import java.util.List;

/**
 * What a check found. Each list keeps its first {@link #MAX_ENTRIES} entries.
 *
 * @param problems what is still wrong, a line each, naming the file
 * @param repairs what was mended
 * @param unreadable the data that the problems affect
 */
public record CheckReport(
        long containerCount,
        long chunkCount,
        long mappingCount,
        List<String> problems,
        List<String> repairs,
        List<Range> unreadable) {
    public static final int MAX_ENTRIES = 10_000;

    /** Bytes of a volume or snapshot. */
    public record Range(String volume, long offset, long lengthBytes) {}
}
