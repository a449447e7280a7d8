package dev.hapax.containers;

import dev.hapax.core.Fingerprint;

/**
 * Where a container's image is, and what it held when it was written.
 *
 * @param tableBytes the size of the image's header and slot table
 * @param rawBytes the size of its chunks before compression
 * @param nonce random for each image, and part of its checksums, so that no other image passes for it; 0 in format 1
 * @param fileBytes the size of all images in its file, which their {@link Parity} follows; 0 if there is none
 * @param hard whether there is nothing to gain by compressing it again
 * @param encrypted whether its parts end with tags in place of checksums
 */
public record Location(
        long containerId,
        long fileId,
        int offset,
        int imageBytes,
        int tableBytes,
        int chunkCount,
        int rawBytes,
        long nonce,
        int fileBytes,
        boolean hard,
        boolean encrypted) {
    /** An image of format 1. */
    public Location(
            long containerId, long fileId, int offset, int imageBytes, int tableBytes, int chunkCount, int rawBytes) {
        this(containerId, fileId, offset, imageBytes, tableBytes, chunkCount, rawBytes, 0, 0, false, false);
    }

    public boolean hasParity() {
        return fileBytes > 0;
    }

    public Location withNonce(long newNonce) {
        return new Location(
                containerId,
                fileId,
                offset,
                imageBytes,
                tableBytes,
                chunkCount,
                rawBytes,
                newNonce,
                fileBytes,
                hard,
                encrypted);
    }

    public Location with(boolean isHard, boolean isEncrypted) {
        return new Location(
                containerId,
                fileId,
                offset,
                imageBytes,
                tableBytes,
                chunkCount,
                rawBytes,
                nonce,
                fileBytes,
                isHard,
                isEncrypted);
    }

    /** The same image, in a file that has parity after so many bytes. */
    public Location withParityAfter(int contentBytes) {
        return new Location(
                containerId,
                fileId,
                offset,
                imageBytes,
                tableBytes,
                chunkCount,
                rawBytes,
                nonce,
                contentBytes,
                hard,
                encrypted);
    }
    /** The size of all that precedes the frames. */
    public int directoryBytes() {
        return tableBytes + fingerprintBytes();
    }

    int fingerprintBytes() {
        return chunkCount * Fingerprint.BYTES + ImageSeal.trailerBytes(encrypted);
    }

    /** The same image, at another place. */
    public Location at(long newFileId, int newOffset) {
        return new Location(
                containerId,
                newFileId,
                newOffset,
                imageBytes,
                tableBytes,
                chunkCount,
                rawBytes,
                nonce,
                fileBytes,
                hard,
                encrypted);
    }
}
