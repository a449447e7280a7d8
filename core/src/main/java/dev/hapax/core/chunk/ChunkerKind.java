package dev.hapax.core.chunk;

/** The ways to cut a volume's data into chunks. The order is part of the store's format. */
public enum ChunkerKind {
    FIXED,
    FASTCDC,
    RABIN;

    public Chunker chunker() {
        return switch (this) {
            case FIXED -> (data, from, to) -> to - from < Chunker.FIXED_BYTES ? -1 : from + Chunker.FIXED_BYTES;
            case FASTCDC -> new FastCdcChunker();
            case RABIN -> new RabinChunker();
        };
    }
}
