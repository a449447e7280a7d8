package dev.hapax.filters;

/** The filters, in their default order. */
public enum FilterKind {
    BLOCK_INDEX,
    BLOOM,
    CONTAINER_CACHE,
    CHUNK_INDEX,
    BYTE_COMPARE
}
