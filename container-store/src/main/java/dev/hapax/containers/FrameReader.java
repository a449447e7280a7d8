package dev.hapax.containers;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Reads chunks for one request. It keeps its last few frames, so that neighbours cost one decompression, and forgets
 * them when closed, so that the next request sees any new damage.
 */
public final class FrameReader implements AutoCloseable {
    private static final int KEPT_FRAMES = 4;
    private static final int BUFFER_BYTES = SlotTable.MAX_FRAME_BYTES + SlotTable.FRAME_OVERHEAD_BYTES;

    private final ContainerFiles files;
    private final ContainerMedium medium;
    private final long storeId;
    private final Consumer<FrameReader> pool;
    private final Codecs codecs = new Codecs();
    private final List<Frame> frames =
            Stream.generate(Frame::new).limit(KEPT_FRAMES).toList();
    private ByteBuffer input = ByteBuffer.allocateDirect(BUFFER_BYTES);
    private int nextVictim;
    private @Nullable Location lastLocation;
    private @Nullable SlotTable lastTable;

    private static final class Frame {
        private ByteBuffer buffer = ByteBuffer.allocateDirect(BUFFER_BYTES);
        private int start;
        private @Nullable SlotTable table;
        private int number;
    }

    FrameReader(ContainerFiles files, ContainerMedium medium, long storeId, Consumer<FrameReader> pool) {
        this.files = files;
        this.medium = medium;
        this.storeId = storeId;
        this.pool = pool;
    }

    /** A chunk's bytes, valid until the next call. */
    public ByteBuffer chunk(Location location, int slot) throws IOException {
        SlotTable table = lastTable != null && location.equals(lastLocation) ? lastTable : files.table(location);
        lastLocation = location;
        lastTable = table;
        int index = table.indexOf(slot);
        if (index < 0) {
            throw new DamageException(
                    files.describe(location), "it lacks chunk " + new ChunkAddress(location.containerId(), slot));
        }
        int number = table.frameOf(index);
        Frame frame = frame(location, table, number);
        return frame.buffer.slice(frame.start + table.offsetInFrame(index, number), table.lengthBytes(index));
    }

    private Frame frame(Location location, SlotTable table, int number) throws IOException {
        for (int index = 0; index < KEPT_FRAMES; index++) {
            Frame kept = frames.get(index);
            if (kept.table == table && kept.number == number) {
                return kept;
            }
        }
        Frame frame = frames.get(nextVictim);
        nextVictim = (nextVictim + 1) % KEPT_FRAMES;
        frame.table = null;
        int storedBytes = table.storedBytes(number);
        medium.read(
                location.fileId(),
                (long) location.offset() + location.directoryBytes() + table.frameOffset(number),
                input.clear().limit(storedBytes));
        ChunkAddress first = new ChunkAddress(location.containerId(), table.firstSlot(number));
        if (!Checksums.holds(storeId + first.pack(), input, 0, storedBytes)) {
            throw new DamageException(files.describe(location), "the frame at chunk " + first + " fails its checksum");
        }
        if (!expand(frame, storedBytes - SlotTable.FRAME_OVERHEAD_BYTES, table.rawBytes(number))) {
            throw new DamageException(files.describe(location), "the frame at chunk " + first + " cannot be expanded");
        }
        frame.table = table;
        frame.number = number;
        return frame;
    }

    private boolean expand(Frame frame, int payloadBytes, int rawBytes) {
        int codecByte = input.get(0) & 0xFF;
        if (codecByte >= SlotTable.CODECS.size()) {
            return false;
        }
        Compression codec = SlotTable.CODECS.get(codecByte);
        if (codec == Compression.NONE) {
            ByteBuffer spare = frame.buffer;
            frame.buffer = input;
            frame.start = 1;
            input = spare;
            return payloadBytes == rawBytes;
        }
        frame.start = 0;
        return codecs.expand(
                codec, input.slice(1, payloadBytes), frame.buffer.clear().limit(rawBytes));
    }

    @Override
    public void close() {
        for (Frame frame : frames) {
            frame.table = null;
        }
        lastTable = null;
        pool.accept(this);
    }

    void free() {
        codecs.close();
    }
}
