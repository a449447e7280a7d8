package dev.hapax.containers;

import static com.google.common.base.Preconditions.checkState;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Internal;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.crypto.Encryption;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** One container in memory: its chunks as they came, and room for its image. It is used again and again. */
public final class ContainerBuilder implements AutoCloseable {
    /** A random read of 4 KiB expands a whole frame, so aligned chunks get small ones. Streams get large ones. */
    private static final int ALIGNED_FRAME_BYTES = 16 << 10;

    private final long storeId;
    private final Compression compression;
    private final LongSupplier nonces;
    private final Encryption encryption;
    private final ByteBuffer data;
    private final ByteBuffer image;
    private final ByteBuffer fingerprints = ByteBuffer.allocate(ChunkAddress.MAX_SLOTS * Fingerprint.BYTES);
    private final char[] slots = new char[ChunkAddress.MAX_SLOTS];
    private final int[] starts = new int[ChunkAddress.MAX_SLOTS + 1];
    private final Codecs codecs = new Codecs();
    private @Nullable ByteBuffer expanded;
    private long containerId;
    private int count;

    /** {@code capacityBytes} is the most that its chunks may add up to. */
    public ContainerBuilder(long storeId, Compression compression, int capacityBytes) {
        this(storeId, compression, capacityBytes, () -> 0, Encryption.NONE);
    }

    /** The same, for images that no other can pass for. */
    @Internal
    public ContainerBuilder(
            long storeId, Compression compression, int capacityBytes, LongSupplier nonces, Encryption encryption) {
        this.encryption = encryption;
        this.storeId = storeId;
        this.nonces = nonces;
        this.compression = compression;
        this.data = ByteBuffer.allocateDirect(capacityBytes);
        int mostPerChunk = Fingerprint.BYTES + SlotTable.frameOverheadBytes(encryption.isOn());
        int mostBytes = capacityBytes
                + SlotTable.sizeBytes(slots.length, slots.length, encryption.isOn())
                + slots.length * mostPerChunk
                + SlotTable.MAX_FRAME_BYTES / 4;
        this.image = ByteBuffer.allocateDirect(mostBytes + Parity.sizeBytes(mostBytes));
    }

    /** Empties it, to hold another container. */
    public synchronized void start(long newContainerId) {
        containerId = newContainerId;
        count = 0;
    }

    synchronized boolean fits(int chunkBytes) {
        return count < slots.length && starts[count] + chunkBytes <= data.capacity();
    }

    /** Copies in a chunk that fits. Slots must rise. */
    public synchronized void add(int slot, Fingerprint fingerprint, ByteBuffer chunk) {
        data.put(starts[count], chunk, chunk.position(), chunk.remaining());
        fingerprint.write(fingerprints.position(count * Fingerprint.BYTES));
        slots[count] = (char) slot;
        starts[count + 1] = starts[count] + chunk.remaining();
        count++;
    }

    synchronized int chunkCount() {
        return count;
    }

    /** The lengths of the chunks, in order. */
    synchronized long[] lengths() {
        return IntStream.range(0, count)
                .mapToLong(index -> starts[index + 1] - starts[index])
                .toArray();
    }

    /** Shows a new container's chunk to a visitor, unless the builder has moved on to another container. */
    synchronized boolean visit(ChunkAddress address, ContainerStore.ChunkVisitor visitor) {
        int slot = address.slot();
        if (address.containerId() != containerId || slot >= count) {
            return false;
        }
        visitor.accept(
                address,
                Fingerprint.read(fingerprints, slot * Fingerprint.BYTES),
                data.slice(starts[slot], starts[slot + 1] - starts[slot]));
        return true;
    }

    /** A new container's chunks from a slot on, or null if there are none, or the builder has moved on. */
    synchronized ContainerStore.@Nullable Run run(ChunkAddress from) {
        int slot = from.slot();
        if (from.containerId() != containerId || slot >= count) {
            return null;
        }
        return new ContainerStore.Run(
                from,
                starts[slot],
                IntStream.range(slot, count)
                        .mapToLong(index -> starts[index + 1] - starts[index])
                        .toArray(),
                fingerprints.slice(slot * Fingerprint.BYTES, (count - slot) * Fingerprint.BYTES),
                data.slice(starts[slot], starts[count] - starts[slot]));
    }

    /**
     * An encoded container.
     *
     * @param location as if at the start of file 0
     * @param bytes valid until the builder is next used
     */
    public record Image(Location location, ByteBuffer bytes) {}

    /** Compresses the chunks. Nothing may be added meanwhile, but readers do not wait. */
    public Image encode() {
        return encode(Effort.QUICK);
    }

    /** The same, with a choice for {@link Compression#AUTO}. */
    @Internal
    public Image encode(Effort effort) {
        boolean auto = compression == Compression.AUTO;
        boolean hard = auto && effort == Effort.HARD;
        Compression codec = !auto ? compression : effort == Effort.NONE ? Compression.NONE : Compression.ZSTD;
        int randomBytes = 0;
        int chunkCount = chunkCount();
        long nonce = nonces.getAsLong();
        ImageSeal seal = new ImageSeal(storeId, nonce, encryption.newSeries());
        int[] frameFirstChunks = frames(chunkCount);
        int frameCount = frameFirstChunks.length - 1;
        int tableBytes = SlotTable.sizeBytes(chunkCount, frameCount, seal.encrypts());
        image.clear().position(tableBytes).put(fingerprints.array(), 0, chunkCount * Fingerprint.BYTES);
        seal.close(containerId, image, tableBytes);
        int[] frameStarts = new int[frameCount + 1];
        for (int frame = 0; frame < frameCount; frame++) {
            int start = image.position();
            int first = frameFirstChunks[frame];
            ByteBuffer raw = data.slice(starts[first], starts[frameFirstChunks[frame + 1]] - starts[first]);
            // Without a codec the only question is whether nearly all of it is random.
            boolean matters =
                    codec != Compression.NONE || (auto && starts[first] - randomBytes <= starts[chunkCount] / 64);
            boolean random = matters && codecs.looksRandom(raw);
            randomBytes += random ? raw.remaining() : 0;
            Compression used = codecs.compress(random ? Compression.NONE : codec, hard, raw, image.position(start + 1));
            if (hard && used != Compression.NONE) {
                // The only other copy is about to be deleted.
                checkState(
                        expandsTo(used, image.slice(start + 1, image.position() - start - 1), raw),
                        "a frame of container %s does not expand to what was compressed",
                        containerId);
            }
            image.put(start, (byte) SlotTable.CODECS.indexOf(used));
            seal.close(new ChunkAddress(containerId, slots[first]).pack(), image, start);
            frameStarts[frame + 1] = frameStarts[frame] + image.position() - start;
        }
        int imageBytes = image.position();
        Location location = new Location(
                containerId,
                0,
                0,
                imageBytes,
                tableBytes,
                chunkCount,
                starts[chunkCount],
                nonce,
                0,
                hard || randomBytes >= starts[chunkCount] - starts[chunkCount] / 64,
                seal.encrypts());
        new SlotTable(Arrays.copyOf(slots, chunkCount), starts, frameFirstChunks, frameStarts, seal)
                .write(image, location);
        return new Image(location, image.slice(0, imageBytes));
    }

    private boolean expandsTo(Compression codec, ByteBuffer stored, ByteBuffer raw) {
        if (expanded == null) {
            expanded = ByteBuffer.allocateDirect(SlotTable.MAX_FRAME_BYTES);
        }
        return codecs.expand(codec, stored, expanded.clear().limit(raw.remaining())) && expanded.equals(raw);
    }

    /** The same, as a whole file, with its parity. */
    Image encodeFile(Effort effort) {
        Location location = encode(effort).location();
        Parity.append(image.position(location.imageBytes()));
        return new Image(location.withParityAfter(location.imageBytes()), image.slice(0, image.position()));
    }

    /** The first chunk of each frame, and then the chunk count. */
    private int[] frames(int chunkCount) {
        IntStream.Builder firsts = IntStream.builder().add(0);
        int first = 0;
        for (int end = 1; end <= chunkCount; end++) {
            int rawBytes = starts[end] - starts[first];
            boolean aligned = starts[end] - starts[end - 1] == Chunker.FIXED_BYTES;
            if (end == chunkCount
                    || (aligned && rawBytes >= ALIGNED_FRAME_BYTES)
                    || starts[end + 1] - starts[first] > SlotTable.MAX_FRAME_BYTES) {
                firsts.add(end);
                first = end;
            }
        }
        return firsts.build().toArray();
    }

    @Override
    public void close() {
        codecs.close();
    }
}
