package dev.hapax.engine.api;

/**
 * What a compaction did.
 *
 * @param reorderedBytes the chunks that were stored again in order, before compression
 * @param recompressedBytes likewise, those that were compressed hard, or found not to gain by it
 */
public record CompactReport(long reorderedBytes, long recompressedBytes) {}
