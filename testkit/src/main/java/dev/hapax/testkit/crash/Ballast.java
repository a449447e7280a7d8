package dev.hapax.testkit.crash;

import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import java.io.IOException;
import java.util.Arrays;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/**
 * A client that stores chunks which nobody else writes, enough of them to reach the persistent chunk index. After a
 * crash it writes some of them again, elsewhere, and the store must recognise every one.
 */
public final class Ballast {
    private static final String NAME = "ballast";
    private static final int CHUNK_SECTORS = Chunker.FIXED_BYTES / Sectors.BYTES;
    private static final int BATCHES_PER_RING = 16;
    private static final int MAX_PROBE_CHUNKS = 256;
    /** Above the stamps of a {@link Workload}. */
    private static final long FIRST_STAMP = 1L << 61;

    /** The volume starts with a ring of chunks. This has the stamp of each that is flushed, or else 0. */
    private final long[] ring;

    private long writtenCount;

    /** The number of chunks to keep is a multiple of 16. */
    public Ballast(int chunkCount) {
        ring = new long[chunkCount];
    }

    /** The promises made so far. */
    public Ballast fork() {
        Ballast fork = new Ballast(ring.length);
        System.arraycopy(ring, 0, fork.ring, 0, ring.length);
        fork.writtenCount = writtenCount;
        return fork;
    }

    /** Replaces the oldest sixteenth of the ring with new chunks. */
    public void step(Target target) throws IOException {
        if (!target.sizes().containsKey(NAME)) {
            target.create(NAME, offsetOf(ring.length + MAX_PROBE_CHUNKS), ChunkerKind.FIXED);
        }
        int first = (int) (writtenCount % ring.length);
        long[] stamps = LongStream.range(writtenCount, writtenCount + ring.length / BATCHES_PER_RING)
                .map(number -> FIRST_STAMP + number)
                .toArray();
        writtenCount += stamps.length;
        Arrays.fill(ring, first, first + stamps.length, 0);
        write(target, first, stamps);
        target.flush(NAME);
        System.arraycopy(stamps, 0, ring, first, stamps.length);
    }

    /** How many of its chunks the store has promised to keep. */
    public int flushedCount() {
        return flushed().length;
    }

    /** Throws {@link BrokenPromise} if the store takes a flushed chunk for a new one. Nobody else may be writing. */
    public void verifyDeduplicates(Target target) throws IOException {
        long[] all = flushed();
        int count = Math.min(all.length, MAX_PROBE_CHUNKS);
        if (count > 0) {
            long[] probe = IntStream.range(0, count)
                    .mapToLong(index -> all[index * all.length / count])
                    .toArray();
            // Otherwise the last probe's mappings would answer, and no index be asked.
            target.zero(NAME, offsetOf(ring.length), (int) offsetOf(MAX_PROBE_CHUNKS));
            long before = target.newChunkCount();
            write(target, ring.length, probe);
            long missedCount = target.newChunkCount() - before;
            if (missedCount > 0) {
                throw new BrokenPromise(missedCount + " of " + count + " stored chunks did not deduplicate");
            }
            target.zero(NAME, offsetOf(ring.length), (int) offsetOf(count));
        }
    }

    private long[] flushed() {
        return Arrays.stream(ring).filter(stamp -> stamp != 0).toArray();
    }

    /** All sectors of a chunk have one stamp, so that many chunks take little space. */
    private static void write(Target target, int firstChunk, long[] chunkStamps) throws IOException {
        long[] stamps = new long[chunkStamps.length * CHUNK_SECTORS];
        Arrays.setAll(stamps, sector -> chunkStamps[sector / CHUNK_SECTORS]);
        target.write(NAME, offsetOf(firstChunk), Sectors.of(stamps));
    }

    private static long offsetOf(int chunk) {
        return (long) chunk * Chunker.FIXED_BYTES;
    }
}
