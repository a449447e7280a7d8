package dev.hapax.blockindex;

import dev.hapax.core.ChunkAddress;

/**
 * A stretch of a volume that one chunk, or part of it, holds.
 *
 * @param start the offset in the volume
 * @param address a packed {@link dev.hapax.core.ChunkAddress}
 * @param hint two bytes of the chunk's fingerprint, for the block index filter
 */
public record Piece(long start, int lengthBytes, long address, int chunkOffset, short hint) {
    public long end() {
        return start + lengthBytes;
    }

    public ChunkAddress chunk() {
        return ChunkAddress.unpack(address);
    }
}
