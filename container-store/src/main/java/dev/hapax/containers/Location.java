package dev.hapax.containers;

import dev.hapax.core.Fingerprint;
import dev.hapax.core.io.Checksums;

/**
 * Where a container's image is, and what it held when it was written.
 *
 * @param tableBytes the size of the image's header and slot table
 * @param rawBytes the size of its chunks before compression
 */
public record Location(
        long containerId, long fileId, int offset, int imageBytes, int tableBytes, int chunkCount, int rawBytes) {
    /** The size of all that precedes the frames. */
    public int directoryBytes() {
        return tableBytes + fingerprintBytes();
    }

    int fingerprintBytes() {
        return chunkCount * Fingerprint.BYTES + Checksums.BYTES;
    }

    /** The same image, at another place. */
    public Location at(long newFileId, int newOffset) {
        return new Location(containerId, newFileId, newOffset, imageBytes, tableBytes, chunkCount, rawBytes);
    }
}
