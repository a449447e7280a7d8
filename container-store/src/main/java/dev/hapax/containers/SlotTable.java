package dev.hapax.containers;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/**
 * The first part of a container's image, which says where each chunk is. The whole image is
 *
 * <pre>
 * | FileHeader | container id (8) | nonce (8), not in format 1 | chunk count (2) | frame count (2) |
 * | each chunk, by slot: slot (2), length (2) | each frame: chunk count (2), stored size (4) | CRC32C |
 * | each chunk: fingerprint (32) | CRC32C |
 * | each frame: codec (1), its chunks compressed together, CRC32C |
 * </pre>
 *
 * A chunk's index is its rank among those present, and equals its slot until a merge leaves some out.
 */
final class SlotTable {
    static final int MAX_FRAME_BYTES = 64 << 10;
    static final int FRAME_OVERHEAD_BYTES = 1 + Checksums.BYTES;

    /** By a frame's codec byte. */
    static final List<Compression> CODECS =
            List.of(Compression.NONE, Compression.ZSTD, Compression.LZ4, Compression.DEFLATE);

    private static final FileHeader HEADER = new FileHeader("HAPAXCON", 2);

    private final char[] slots;

    /** Running sums, with one entry more than there are chunks or frames. */
    private final int[] chunkStarts;

    private final int[] frameFirstChunks;
    private final int[] frameStarts;

    SlotTable(char[] slots, int[] chunkStarts, int[] frameFirstChunks, int[] frameStarts) {
        this.slots = slots;
        this.chunkStarts = chunkStarts;
        this.frameFirstChunks = frameFirstChunks;
        this.frameStarts = frameStarts;
    }

    static int sizeBytes(int chunkCount, int frameCount) {
        return FileHeader.BYTES + 20 + chunkCount * 4 + frameCount * 6 + Checksums.BYTES;
    }

    void write(ByteBuffer target, long storeId, Location location) {
        int start = target.position();
        HEADER.write(target);
        target.putLong(location.containerId())
                .putLong(location.nonce())
                .putChar((char) slots.length)
                .putChar((char) frameCount());
        for (int index = 0; index < slots.length; index++) {
            target.putChar(slots[index]).putChar((char) lengthBytes(index));
        }
        for (int frame = 0; frame < frameCount(); frame++) {
            target.putChar((char) (frameFirstChunks[frame + 1] - frameFirstChunks[frame]))
                    .putInt(storedBytes(frame));
        }
        Checksums.append(location.salt(storeId), target, start);
    }

    static SlotTable read(ByteBuffer source, long storeId, Location location, Object file) throws IOException {
        int absentBytes = HEADER.read(source, file) == 1 ? Long.BYTES : 0;
        String subject = "the slot table of container " + location.containerId();
        if (source.limit() < sizeBytes(0, 0) - absentBytes
                || !Checksums.holds(location.salt(storeId), source, 0, source.limit())
                || source.getLong() != location.containerId()
                || (absentBytes > 0 ? 0 : source.getLong()) != location.nonce()) {
            throw new DamageException(file, subject + " fails its checksum, or is that of another copy of the store");
        }
        int chunkCount = source.getChar();
        int frameCount = source.getChar();
        if (chunkCount != location.chunkCount() || source.limit() != sizeBytes(chunkCount, frameCount) - absentBytes) {
            throw new DamageException(file, subject + " has the wrong size");
        }
        SlotTable table = new SlotTable(
                new char[chunkCount], new int[chunkCount + 1], new int[frameCount + 1], new int[frameCount + 1]);
        if (!table.fill(source)) {
            throw new DamageException(file, subject + " does not add up");
        }
        return table;
    }

    private boolean fill(ByteBuffer source) {
        for (int index = 0; index < slots.length; index++) {
            slots[index] = source.getChar();
            int lengthBytes = source.getChar();
            chunkStarts[index + 1] = chunkStarts[index] + lengthBytes;
            if (lengthBytes > Chunker.MAX_BYTES
                    || slots[index] >= ChunkAddress.MAX_SLOTS
                    || (index > 0 && slots[index] <= slots[index - 1])) {
                return false;
            }
        }
        for (int frame = 0; frame < frameCount(); frame++) {
            int chunkCount = source.getChar();
            int storedBytes = source.getInt();
            frameFirstChunks[frame + 1] = frameFirstChunks[frame] + chunkCount;
            frameStarts[frame + 1] = frameStarts[frame] + storedBytes;
            if (chunkCount == 0
                    || frameFirstChunks[frame + 1] > slots.length
                    || rawBytes(frame) > MAX_FRAME_BYTES
                    || storedBytes < FRAME_OVERHEAD_BYTES
                    || storedBytes > rawBytes(frame) + FRAME_OVERHEAD_BYTES) {
                return false;
            }
        }
        return frameFirstChunks[frameCount()] == slots.length;
    }

    /** The index of the chunk in a slot, or a negative number if the image lacks it. */
    int indexOf(int slot) {
        return slot < slots.length && slots[slot] == slot ? slot : Arrays.binarySearch(slots, (char) slot);
    }

    int slot(int index) {
        return slots[index];
    }

    int lengthBytes(int index) {
        return chunkStarts[index + 1] - chunkStarts[index];
    }

    int frameOf(int index) {
        int found = Arrays.binarySearch(frameFirstChunks, index);
        return found >= 0 ? found : -found - 2;
    }

    boolean isInFrame(int index, int frame) {
        return index >= frameFirstChunks[frame] && index < frameFirstChunks[frame + 1];
    }

    /** The frame after those from {@code first} on that reach up to a chunk, or after as many as fit a size. */
    int endOfFrames(int first, int lastIndex, int maxStoredBytes) {
        int end = first + 1;
        while (end < frameCount()
                && frameFirstChunks[end] <= lastIndex
                && frameStarts[end + 1] - frameStarts[first] <= maxStoredBytes) {
            end++;
        }
        return end;
    }

    int offsetInFrame(int index, int frame) {
        return chunkStarts[index] - chunkStarts[frameFirstChunks[frame]];
    }

    int firstSlot(int frame) {
        return slots[frameFirstChunks[frame]];
    }

    int rawBytes(int frame) {
        return chunkStarts[frameFirstChunks[frame + 1]] - chunkStarts[frameFirstChunks[frame]];
    }

    /** Where a frame starts, counted from the first. */
    int frameOffset(int frame) {
        return frameStarts[frame];
    }

    int storedBytes(int frame) {
        return frameStarts[frame + 1] - frameStarts[frame];
    }

    int memoryBytes() {
        return 160 + slots.length * 6 + frameCount() * 8;
    }

    private int frameCount() {
        return frameStarts.length - 1;
    }
}
