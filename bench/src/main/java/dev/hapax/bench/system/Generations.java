package dev.hapax.bench.system;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;
import java.util.SplittableRandom;
import org.jspecify.annotations.Nullable;

/** Two generations of a synthetic backup, with the redundancy of the dedupv1 paper's, as a seed for each chunk. */
final class Generations {
    static final int CHUNK_BYTES = 4096;
    private static final double INTERNAL_REDUNDANCY = 0.325;
    private static final double TOTAL_REDUNDANCY = 0.976;
    private static final int MAX_RUN_CHUNKS = 128;

    final long[] first;
    final long[] second;
    private final Random random = new Random(1);

    Generations(int chunkCount) {
        first = generate(chunkCount, INTERNAL_REDUNDANCY, null);
        second = generate(chunkCount, TOTAL_REDUNDANCY, first);
    }

    /** Runs of new and of repeated chunks. Half the runs from a previous generation stay where they were. */
    private long[] generate(int chunkCount, double redundancy, long @Nullable [] previous) {
        long[] seeds = new long[chunkCount];
        int repeatedCount = 0;
        int at = 0;
        while (at < chunkCount) {
            int length = Math.min(1 + random.nextInt(MAX_RUN_CHUNKS), chunkCount - at);
            if (repeatedCount >= redundancy * at || (previous == null && length > at)) {
                for (int index = at; index < at + length; index++) {
                    seeds[index] = random.nextLong();
                }
            } else {
                if (previous == null) {
                    System.arraycopy(seeds, random.nextInt(at - length + 1), seeds, at, length);
                } else {
                    int from = random.nextBoolean() ? at : random.nextInt(chunkCount - length + 1);
                    System.arraycopy(previous, from, seeds, at, length);
                }
                repeatedCount += length;
            }
            at += length;
        }
        return seeds;
    }

    static Path write(long[] seeds, Path file) throws IOException {
        byte[] chunk = new byte[CHUNK_BYTES];
        try (OutputStream out = Files.newOutputStream(file)) {
            for (long seed : seeds) {
                new SplittableRandom(seed).nextBytes(chunk);
                out.write(chunk);
            }
        }
        return file;
    }
}
