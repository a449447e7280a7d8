package dev.hapax.containers;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Internal;
import dev.hapax.core.UnavailableException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Reads chunks for one request. It keeps its last few frames, so that neighbours cost one decompression, and forgets
 * them when closed, so that the next request sees any new damage.
 */
public final class FrameReader implements AutoCloseable {
    private static final int KEPT_FRAMES = 4;
    private static final int WINDOW_BYTES = 132 << 10;

    private final ContainerFiles files;

    private final FrameCache cache;

    private final Consumer<FrameReader> pool;
    private final Codecs codecs = new Codecs();
    private final Frame[] frames =
            Stream.generate(Frame::new).limit(KEPT_FRAMES).toArray(Frame[]::new);
    private int nextVictim;
    private @Nullable Location lastLocation;
    private @Nullable SlotTable lastTable;

    /** Frames as they are stored and not yet checked: from {@link #windowFirst}, and before {@link #windowEnd}. */
    private final ByteBuffer window = ByteBuffer.allocateDirect(WINDOW_BYTES);

    private @Nullable SlotTable windowTable;
    private int windowFirst;
    private int windowEnd;

    /** A frame that is decrypted, and yet to be expanded. */
    private @Nullable ByteBuffer decrypted;

    /** The frame of the last chunk, and the index and offset of the next chunk in it. A run then takes no search. */
    private @Nullable Frame current;

    private int nextIndex;
    private int nextOffset;
    private int endIndex;

    private static final class Frame {
        private final ByteBuffer buffer = newFrameBuffer();
        private @Nullable SlotTable table;
        private int number;

        /** Where its chunks are: in its own buffer or, if they were neither compressed nor encrypted, in the window. */
        private ByteBuffer bytes = buffer;

        private int start;
    }

    FrameReader(ContainerFiles files, FrameCache cache, Consumer<FrameReader> pool) {
        this.files = files;
        this.cache = cache;

        this.pool = pool;
    }

    /**
     * A chunk's bytes, valid until the next call.
     *
     * @param aheadCount how many of the chunks after it are likely to be asked for next, so that one read fetches all
     */
    public ByteBuffer chunk(Location location, int slot, int aheadCount) throws IOException {
        return seek(location, table(location), slot, aheadCount, false);
    }

    private ByteBuffer seek(Location location, SlotTable table, int slot, int aheadCount, boolean shared)
            throws IOException {
        current = null;
        int index = table.indexOf(slot);
        if (index < 0) {
            throw new DamageException(
                    files.describe(location), "it lacks chunk " + new ChunkAddress(location.containerId(), slot));
        }
        Frame frame = kept(table, index);
        if (frame == null) {
            int number = table.frameOf(index);
            frame = shared && (location.encrypted() || table.storedBytes(number) < table.rawBytes(number))
                    ? share(location, table, number, index + aheadCount)
                    : load(location, table, number, index + aheadCount);
        }
        current = frame;
        nextIndex = index;
        nextOffset = frame.start + table.offsetInFrame(index, frame.number);
        endIndex = table.endOfFrame(frame.number);
        return next(table, frame);
    }

    private ByteBuffer next(SlotTable table, Frame frame) {
        ByteBuffer chunk = frame.bytes.slice(nextOffset, table.lengthBytes(nextIndex++));
        nextOffset += chunk.limit();
        return chunk;
    }

    private Frame share(Location location, SlotTable table, int number, int lastIndex) throws IOException {
        Frame frame = frames[nextVictim];
        frame.table = null;
        if (cache.get(
                location.containerId(), table, number, frame.buffer.clear().limit(table.rawBytes(number)))) {
            return keep(frame, table, number, frame.buffer, 0);
        }
        frame = load(location, table, number, lastIndex);
        cache.offer(location.containerId(), table, number, frame.bytes.slice(frame.start, table.rawBytes(number)));
        return frame;
    }

    private Frame load(Location location, SlotTable table, int number, int lastIndex) throws IOException {
        try {
            if (windowTable != table || number < windowFirst || number >= windowEnd) {
                fetch(location, table, number, lastIndex);
            }
            return expand(location, table, number);
        } catch (DamageException e) {
            files.mend(location, e);
            fetch(location, table, number, lastIndex);
            return expand(location, table, number);
        }
    }

    /**
     * The same, where the chunks up to a slot are likely to be asked for next. A merge may have left some out.
     *
     * @param shared whether a frame that another request has expanded will do, which says nothing of the medium's state
     */
    @Internal
    public ByteBuffer chunkOfRun(Location location, int slot, int lastSlot, boolean shared) throws IOException {
        SlotTable table = table(location);
        Frame frame = current;
        if (frame != null && frame.table == table && nextIndex < endIndex && table.slot(nextIndex) == slot) {
            return next(table, frame);
        }
        int last = table.indexOf(lastSlot);
        return seek(location, table, slot, (last < 0 ? -last - 2 : last) - table.indexOf(slot), shared);
    }

    @SuppressWarnings("ReferenceEquality") // An equal one is found in the cache.
    private SlotTable table(Location location) throws IOException {
        SlotTable table = lastTable != null && location == lastLocation ? lastTable : files.table(location);
        lastLocation = location;
        lastTable = table;
        return table;
    }

    /** Shows all the chunks of an image that is in memory. */
    void forEachChunk(
            Location location,
            SlotTable table,
            Fingerprints listed,
            ByteBuffer image,
            ContainerStore.ChunkVisitor visitor)
            throws IOException {
        current = null;
        int index = 0;
        for (int number = 0; index < location.chunkCount(); number++) {
            int start = location.directoryBytes() + table.frameOffset(number);
            if (start + table.storedBytes(number) > image.limit()) {
                throw new DamageException(files.describe(location), "its frames reach past its image");
            }
            emptyWindow().put(image.slice(start, table.storedBytes(number))).flip();
            windowFirst = number;
            Frame frame = expand(location, table, number);
            for (; table.isInFrame(index, number); index++) {
                visitor.accept(
                        new ChunkAddress(location.containerId(), table.slot(index)),
                        requireNonNull(listed.get(table.slot(index))),
                        frame.bytes.slice(frame.start + table.offsetInFrame(index, number), table.lengthBytes(index)));
            }
        }
    }

    private @Nullable Frame kept(SlotTable table, int index) {
        for (Frame frame : frames) {
            if (frame.table == table && table.isInFrame(index, frame.number)) {
                return frame;
            }
        }
        return null;
    }

    private void fetch(Location location, SlotTable table, int number, int lastIndex) throws IOException {
        int end = table.endOfFrames(number, lastIndex, WINDOW_BYTES);
        try {
            fillWindow(location, table, number, end);
        } catch (DamageException | UnavailableException e) {
            if (end == number + 1) {
                throw e;
            }
            // The fault may lie in a later frame.
            fillWindow(location, table, number, number + 1);
        }
    }

    private void fillWindow(Location location, SlotTable table, int first, int end) throws IOException {
        files.readFrames(
                location,
                table.frameOffset(first),
                emptyWindow().limit(table.frameOffset(end) - table.frameOffset(first)));
        windowTable = table;
        windowFirst = first;
        windowEnd = end;
    }

    private ByteBuffer emptyWindow() {
        windowTable = null;
        for (Frame frame : frames) {
            if (frame.start > 0) {
                frame.table = null;
            }
        }
        return window.clear();
    }

    private Frame expand(Location location, SlotTable table, int number) throws IOException {
        Frame frame = frames[nextVictim];
        frame.table = null;
        int start = table.frameOffset(number) - table.frameOffset(windowFirst);
        ChunkAddress first = new ChunkAddress(location.containerId(), table.firstSlot(number));
        boolean raw = table.isRaw(number);
        ByteBuffer room = raw || !table.seal().encrypts() ? frame.buffer : decrypted();
        ByteBuffer body = table.seal().open(first.pack(), window.slice(start, table.storedBytes(number)), room);
        if (body == null) {
            throw new DamageException(files.describe(location), "the frame at chunk " + first + " fails its checksum");
        }
        int codecByte = body.get() & 0xFF;
        if (codecByte == 0 && raw) {
            return keep(frame, table, number, body, 1);
        }
        if (codecByte >= SlotTable.CODECS.size()
                || !codecs.expand(
                        SlotTable.CODECS.get(codecByte),
                        body.slice(),
                        frame.buffer.clear().limit(table.rawBytes(number)))) {
            throw new DamageException(files.describe(location), "the frame at chunk " + first + " cannot be expanded");
        }
        return keep(frame, table, number, frame.buffer, 0);
    }

    private ByteBuffer decrypted() {
        decrypted = decrypted != null ? decrypted : newFrameBuffer();
        return decrypted;
    }

    /** With room for the codec's byte. */
    private static ByteBuffer newFrameBuffer() {
        return ByteBuffer.allocateDirect(1 + SlotTable.MAX_FRAME_BYTES);
    }

    private Frame keep(Frame frame, SlotTable table, int number, ByteBuffer bytes, int start) {
        nextVictim = (nextVictim + 1) % KEPT_FRAMES;
        frame.table = table;
        frame.number = number;
        frame.bytes = bytes;
        frame.start = start;
        return frame;
    }

    @Override
    public void close() {
        for (Frame frame : frames) {
            frame.table = null;
        }
        current = null;
        lastTable = null;
        windowTable = null;
        pool.accept(this);
    }

    void free() {
        codecs.close();
    }
}
