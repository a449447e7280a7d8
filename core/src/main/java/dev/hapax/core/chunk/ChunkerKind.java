package dev.hapax.core.chunk;

import dev.hapax.core.Internal;

/** The ways to cut a volume's data into chunks. The order is part of the store's format. */
public enum ChunkerKind {
    FIXED,
    FASTCDC,
    RABIN;

    public Chunker chunker() {
        return switch (this) {
            case FIXED -> (data, from, to) -> to - from < Chunker.FIXED_BYTES ? -1 : from + Chunker.FIXED_BYTES;
            case FASTCDC -> FastCdcChunker.PUBLIC;
            case RABIN -> RabinChunker.PUBLIC;
        };
    }

    /** The same, with other cuts for each table of 256 random numbers. */
    @Internal
    public Chunker chunker(long[] table) {
        return switch (this) {
            case FIXED -> chunker();
            case FASTCDC -> new FastCdcChunker(table);
            case RABIN -> new RabinChunker(value -> table[value]);
        };
    }
}
