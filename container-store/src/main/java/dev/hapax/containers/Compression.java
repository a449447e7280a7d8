package dev.hapax.containers;

/** How frames are compressed. The ordinal is a frame's codec byte. */
public enum Compression {
    NONE,
    ZSTD,
    LZ4,
    DEFLATE
}
