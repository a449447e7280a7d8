package dev.hapax.chunkindex;

/** The persistent chunk indexes. */
public enum IndexKind {
    HASH,
    FLASHSTORE,
    BLOOMSTORE,
    BUFFERHASH,
    LEVELS
}
