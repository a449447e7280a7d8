package dev.hapax.engine.api;

import dev.hapax.core.chunk.ChunkerKind;
import java.time.Instant;
import java.util.List;

/**
 * A volume, or a snapshot ({@code NAME@SNAP}).
 *
 * @param origin what it was cloned from, by its name at the time, or empty
 */
public record VolumeInfo(
        String name,
        boolean snapshot,
        long sizeBytes,
        long mappedBytes,
        ChunkerKind chunker,
        String origin,
        Instant created,
        List<String> clients) {}
