package dev.hapax.containers;

/** How frames are compressed.  */
public enum Compression {
    NONE,
    ZSTD,
    LZ4,
    DEFLATE,

    /** zstd or none, as suits the moment, and zstd at a high level once the data has settled. */
    AUTO
}
