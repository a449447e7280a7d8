package dev.hapax.containers;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.crypto.Series;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import org.jspecify.annotations.Nullable;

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
 *
 * <p>In an encrypted image the salt of its key (16) follows the header. All else is encrypted, with a tag (16) for each CRC32C.
 */
final class SlotTable {
    static final int MAX_FRAME_BYTES = 64 << 10;

    /** By a frame's codec byte. */
    static final List<Compression> CODECS =
            List.of(Compression.NONE, Compression.ZSTD, Compression.LZ4, Compression.DEFLATE);

    private static final FileHeader HEADER = new FileHeader("HAPAXCON", 2);

    /** By chunk: how far its slot is past the one before, or past -1; and its length. */
    private final RunningSums slotSteps;

    private final RunningSums chunkBytes;

    /** By frame. */
    private final RunningSums frameChunks;

    private final RunningSums frameBytes;

    private final ImageSeal seal;

    /** The arrays after the first are running sums, with one entry more than there are chunks or frames. */
    SlotTable(char[] slots, int[] chunkStarts, int[] frameFirstChunks, int[] frameStarts, ImageSeal seal) {
        this.seal = seal;
        int[] slotEnds = new int[slots.length + 1];
        for (int index = 0; index < slots.length; index++) {
            slotEnds[index + 1] = slots[index] + 1;
        }
        this.slotSteps = new RunningSums(slotEnds, slots.length);
        this.chunkBytes = new RunningSums(chunkStarts, slots.length);
        this.frameChunks = new RunningSums(frameFirstChunks, frameStarts.length - 1);
        this.frameBytes = new RunningSums(frameStarts, frameStarts.length - 1);
    }

    static int sizeBytes(int chunkCount, int frameCount, boolean encrypted) {
        return FileHeader.BYTES
                + (encrypted ? Series.SALT_BYTES : 0)
                + 20
                + chunkCount * 4
                + frameCount * 6
                + ImageSeal.trailerBytes(encrypted);
    }

    static int frameOverheadBytes(boolean encrypted) {
        return 1 + ImageSeal.trailerBytes(encrypted);
    }

    /** Writes it at the start of an image. */
    void write(ByteBuffer target, Location location) {
        HEADER.write(target.position(0));
        seal.writeSalt(target);
        target.putLong(location.containerId())
                .putLong(location.nonce())
                .putChar((char) chunkCount())
                .putChar((char) frameCount());
        for (int index = 0; index < chunkCount(); index++) {
            target.putChar((char) slot(index)).putChar((char) lengthBytes(index));
        }
        for (int frame = 0; frame < frameCount(); frame++) {
            target.putChar((char) frameChunks.get(frame)).putInt(storedBytes(frame));
        }
        seal.close(0, target, sealedFrom(seal));
    }

    /** A checksum covers the header too. */
    private static int sealedFrom(ImageSeal seal) {
        return seal.encrypts() ? FileHeader.BYTES + Series.SALT_BYTES : 0;
    }

    static SlotTable read(ByteBuffer stored, long storeId, Encryption encryption, Location location, Object file)
            throws IOException {
        int absentBytes = HEADER.read(stored, file) == 1 ? Long.BYTES : 0;
        String subject = "the slot table of container " + location.containerId();
        if (stored.limit() < sizeBytes(0, 0, encryption.isOn()) - absentBytes) {
            throw new DamageException(file, subject + " has the wrong size");
        }
        ImageSeal seal = new ImageSeal(storeId, location.nonce(), encryption.readSeries(stored));
        int start = sealedFrom(seal);
        ByteBuffer source = seal.open(0, stored.slice(start, stored.limit() - start));
        if (source == null
                || source.position(stored.position() - start).getLong() != location.containerId()
                || (absentBytes > 0 ? 0 : source.getLong()) != location.nonce()) {
            throw new DamageException(file, subject + " fails its checksum, or is that of another copy of the store");
        }
        int chunkCount = source.getChar();
        int frameCount = source.getChar();
        if (chunkCount != location.chunkCount()
                || stored.limit() != sizeBytes(chunkCount, frameCount, seal.encrypts()) - absentBytes) {
            throw new DamageException(file, subject + " has the wrong size");
        }
        SlotTable table = parse(source, chunkCount, frameCount, seal);
        if (table == null) {
            throw new DamageException(file, subject + " does not add up");
        }
        return table;
    }

    private static @Nullable SlotTable parse(ByteBuffer source, int chunkCount, int frameCount, ImageSeal seal) {
        int overheadBytes = frameOverheadBytes(seal.encrypts());
        char[] slots = new char[chunkCount];
        int[] chunkStarts = new int[chunkCount + 1];
        int start = source.position();
        for (int index = 0; index < chunkCount; index++) {
            int entry = source.getInt(start + 4 * index);
            slots[index] = (char) (entry >>> 16);
            int lengthBytes = entry & 0xFFFF;
            chunkStarts[index + 1] = chunkStarts[index] + lengthBytes;
            if (lengthBytes > Chunker.MAX_BYTES
                    || slots[index] >= ChunkAddress.MAX_SLOTS
                    || (index > 0 && slots[index] <= slots[index - 1])) {
                return null;
            }
        }
        source.position(start + 4 * chunkCount);
        int[] frameFirstChunks = new int[frameCount + 1];
        int[] frameStarts = new int[frameCount + 1];
        for (int frame = 0; frame < frameCount; frame++) {
            int end = frameFirstChunks[frame] + source.getChar();
            int storedBytes = source.getInt();
            if (end == frameFirstChunks[frame] || end > chunkCount) {
                return null;
            }
            int rawBytes = chunkStarts[end] - chunkStarts[frameFirstChunks[frame]];
            if (rawBytes > MAX_FRAME_BYTES || storedBytes <= overheadBytes || storedBytes > rawBytes + overheadBytes) {
                return null;
            }
            frameFirstChunks[frame + 1] = end;
            frameStarts[frame + 1] = frameStarts[frame] + storedBytes;
        }
        return frameFirstChunks[frameCount] == chunkCount
                ? new SlotTable(slots, chunkStarts, frameFirstChunks, frameStarts, seal)
                : null;
    }

    /** The index of the chunk in a slot, or, if the image lacks it, -1 less the number of chunks before it. */
    int indexOf(int slot) {
        int index = slot < chunkCount() && slot(slot) == slot ? slot : slotSteps.indexAt(slot);
        return index < chunkCount() && slot(index) == slot ? index : -1 - index;
    }

    int slot(int index) {
        return slotSteps.before(index + 1) - 1;
    }

    int lengthBytes(int index) {
        return chunkBytes.get(index);
    }

    int frameOf(int index) {
        return frameChunks.indexAt(index);
    }

    /** The index after a frame's last chunk. */
    int endOfFrame(int frame) {
        return frameChunks.before(frame + 1);
    }

    boolean isInFrame(int index, int frame) {
        return index >= frameChunks.before(frame) && index < endOfFrame(frame);
    }

    /** The frame after those from {@code first} on that reach up to a chunk, or after as many as fit a size. */
    int endOfFrames(int first, int lastIndex, int maxStoredBytes) {
        int end = first + 1;
        int storedBytes = storedBytes(first);
        while (end < frameCount()
                && frameChunks.before(end) <= lastIndex
                && storedBytes + storedBytes(end) <= maxStoredBytes) {
            storedBytes += storedBytes(end++);
        }
        return end;
    }

    int offsetInFrame(int index, int frame) {
        return chunkBytes.before(index) - chunkBytes.before(frameChunks.before(frame));
    }

    int firstSlot(int frame) {
        return slot(frameChunks.before(frame));
    }

    int rawBytes(int frame) {
        return offsetInFrame(endOfFrame(frame), frame);
    }

    /** Where a frame starts, counted from the first. */
    int frameOffset(int frame) {
        return frameBytes.before(frame);
    }

    int storedBytes(int frame) {
        return frameBytes.get(frame);
    }

    /** Whether a frame is stored as large as it is, and so has no codec. */
    boolean isRaw(int frame) {
        return storedBytes(frame) == rawBytes(frame) + frameOverheadBytes(seal.encrypts());
    }

    ImageSeal seal() {
        return seal;
    }

    /** With its key in a cache. */
    int memoryBytes() {
        return 88
                + seal.memoryBytes()
                + slotSteps.memoryBytes()
                + chunkBytes.memoryBytes()
                + frameChunks.memoryBytes()
                + frameBytes.memoryBytes();
    }

    private int chunkCount() {
        return chunkBytes.count();
    }

    private int frameCount() {
        return frameBytes.count();
    }
}
