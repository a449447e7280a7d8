package dev.hapax.core.chunk;

/** The ways to cut a volume's data into chunks. The order is part of the store's format. */
public enum ChunkerKind {
    FIXED,
    FASTCDC,
    RABIN
}
