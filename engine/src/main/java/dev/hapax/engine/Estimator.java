package dev.hapax.engine;

import com.google.common.hash.Hashing;
import dev.hapax.containers.Compression;
import dev.hapax.containers.ContainerBuilder;
import dev.hapax.containers.Effort;
import dev.hapax.containers.Location;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Internal;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.data.Cutter;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.runtime.Tuning;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.PriorityQueue;
import org.eclipse.collections.impl.set.mutable.primitive.LongHashSet;

/**
 * Works out the space that a new store with the default settings would take for some images, once compacted, in memory
 * that does not grow with them. It belongs to one thread.
 *
 * <p>It remembers the chunks whose hashes start with enough zero bits, and asks for one more whenever they get too many. A
 * duplicate has its twin's hash, so each new one among them stands for two to that power. The new chunks with the lowest
 * hashes of all are kept, each with the frame that it would be in, and those frames are compressed at the end.
 */
@Internal
public final class Estimator {
    private static final int MAX_HASH_COUNT = 1 << 20;
    private static final int MAX_PROBE_BYTES = 128 << 20;

    /** As containers make them. */
    private static final int FIXED_FRAME_BYTES = 16 << 10;

    private static final int STREAM_FRAME_BYTES = 64 << 10;

    /** A fingerprint and a slot in a container, and an entry in the chunk index. */
    private static final int BYTES_PER_CHUNK = 64;

    /** The mappings in both trees, as measured with each chunker. */
    private static final int MAPPING_DIVISOR = 512;

    /** A container file's parity and its last block. */
    private static final int BYTES_PER_CONTAINER = 6 << 10;

    /** The checksums of a container file's pages. */
    private static final int PAGE_CHECKSUM_DIVISOR = 1024;

    private static final long EMPTY_STORE_BYTES = 2 << 20;

    private final Tuning tuning;
    private final Cutter cutter;
    private final int maxHashCount;
    private final int frameBytes;
    private final PriorityQueue<Probe> probes =
            new PriorityQueue<>(Comparator.comparingLong(Probe::hash).reversed());

    private LongHashSet hashes = new LongHashSet();
    private int zeroBitCount;
    private Frame frame = new Frame();
    private long chunkCount;
    private long logicalBytes;
    private long uniqueBytes;
    private Share before = new Share(0, 0);

    /**
     * What one image adds.
     *
     * @param newBytes its distinct chunks that no image before it has
     */
    public record Share(long mappedBytes, long newBytes) {}

    private record Probe(long hash, int chunkBytes, Frame frame) {}

    public Estimator(ChunkerKind chunker) throws IOException {
        this(chunker, MAX_HASH_COUNT);
    }

    Estimator(ChunkerKind chunker, int maxHashCount) throws IOException {
        this.tuning = Environment.of(StoreSettings.defaults(Path.of(""))).tuning();
        this.cutter = new Cutter(chunker, this::add);
        this.maxHashCount = maxHashCount;
        this.frameBytes = chunker == ChunkerKind.FIXED ? FIXED_FRAME_BYTES : STREAM_FRAME_BYTES;
    }

    /** Takes an image as pieces in rising order. What lies between them is zeroes. */
    public void write(long offset, ByteBuffer piece) throws IOException {
        cutter.write(offset, piece);
    }

    /** The next piece starts another. */
    public Share endImage() {
        cutter.end();
        Share share = new Share(logicalBytes - before.mappedBytes, uniqueBytes - before.newBytes);
        // Chance can make a sample's figure too large.
        share = new Share(share.mappedBytes, Math.min(share.mappedBytes, share.newBytes));
        uniqueBytes = before.newBytes + share.newBytes;
        before = new Share(logicalBytes, uniqueBytes);
        return share;
    }

    /** For the images that have ended. Nothing is reclaimable or free. */
    public StoreStats.Space space() {
        long storedBytes = Math.round(uniqueBytes * storedShare());
        long metadataBytes = EMPTY_STORE_BYTES
                + chunkCount * BYTES_PER_CHUNK
                + logicalBytes / MAPPING_DIVISOR
                + uniqueBytes / tuning.containerBytes() * BYTES_PER_CONTAINER
                + storedBytes / PAGE_CHECKSUM_DIVISOR;
        long fixedBytes = tuning.logBytes() + tuning.reserveBytes();
        long diskBytes = storedBytes + metadataBytes + fixedBytes;
        return new StoreStats.Space(logicalBytes, uniqueBytes, storedBytes, 0, metadataBytes, fixedBytes, diskBytes, 0);
    }

    int hashCount() {
        return hashes.size();
    }

    private void add(ByteBuffer chunk) {
        int chunkBytes = chunk.remaining();
        logicalBytes += chunkBytes;
        long hash = Hashing.farmHashFingerprint64()
                        .hashBytes(chunk.array(), chunk.arrayOffset() + chunk.position(), chunkBytes)
                        .asLong()
                >>> 1;
        boolean sampled = isSampled(hash);
        if (sampled && !hashes.add(hash)) {
            return;
        }
        // One that is not sampled may be new, so it counts as a neighbour.
        if (frame.sizeBytes + chunkBytes > frameBytes) {
            frame = new Frame();
        }
        frame.add(chunk);
        if (sampled) {
            chunkCount += 1L << zeroBitCount;
            uniqueBytes += (long) chunkBytes << zeroBitCount;
            probes.add(new Probe(hash, chunkBytes, frame));
            if (probes.size() > MAX_PROBE_BYTES / frameBytes) {
                probes.remove();
            }
            if (hashes.size() >= maxHashCount) {
                zeroBitCount++;
                hashes = hashes.select(this::isSampled);
                probes.removeIf(probe -> !isSampled(probe.hash));
            }
        }
    }

    private boolean isSampled(long hash) {
        return Long.numberOfLeadingZeros(hash) > zeroBitCount;
    }

    /** What compression leaves of a byte, on average. */
    private double storedShare() {
        double storedBytes = 0;
        long rawBytes = 0;
        try (ContainerBuilder builder = new ContainerBuilder(0, Compression.AUTO, frameBytes)) {
            for (Probe probe : probes) {
                storedBytes += probe.chunkBytes * probe.frame.storedShare(builder);
                rawBytes += probe.chunkBytes;
            }
        }
        return rawBytes == 0 ? 1 : storedBytes / rawBytes;
    }

    /** Neighbours that would be compressed together. */
    private static final class Frame {
        private final List<byte[]> chunks = new ArrayList<>();
        private int sizeBytes;
        private int storedBytes;

        void add(ByteBuffer chunk) {
            byte[] bytes = new byte[chunk.remaining()];
            chunk.get(chunk.position(), bytes);
            chunks.add(bytes);
            sizeBytes += bytes.length;
            storedBytes = 0;
        }

        double storedShare(ContainerBuilder builder) {
            if (storedBytes == 0) {
                builder.start(1);
                for (int slot = 0; slot < chunks.size(); slot++) {
                    builder.add(slot, new Fingerprint(0, 0, 0, 0), ByteBuffer.wrap(chunks.get(slot)));
                }
                Location image = builder.encode(Effort.HARD).location();
                storedBytes = image.imageBytes() - image.directoryBytes();
            }
            return (double) storedBytes / sizeBytes;
        }
    }
}
