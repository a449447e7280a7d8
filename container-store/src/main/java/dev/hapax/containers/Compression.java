package dev.hapax.containers;

/** How frames are compressed.  */
public enum Compression {
    NONE,
    ZSTD,
    LZ4,
    DEFLATE
}
