package dev.hapax.engine.api;

/**
 * What a compaction did.
 *
 * @param reorderedBytes the chunks that were stored again in order, before compression
 */
public record CompactReport(long reorderedBytes) {}
