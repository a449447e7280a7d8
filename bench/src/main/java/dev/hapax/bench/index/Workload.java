package dev.hapax.bench.index;

import dev.hapax.chunkindex.IndexKey;
import dev.hapax.core.ChunkAddress;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.SplittableRandom;

/**
 * A mix of lookups and inserts from one of the papers. A hit is any stored key with equal chance, so no cache helps.
 *
 * @param insertsHits whether every key is inserted after its lookup, as in BufferHash's workloads, or only a new one
 */
record Workload(String name, double hitRate, boolean insertsHits) {
    static final List<Workload> ALL = List.of(
            new Workload("2.2:1", 1 - 1 / 2.2, false),
            new Workload("4.1:1", 1 - 1 / 4.1, false),
            new Workload("1.6:1", 1 - 1 / 1.6, false),
            new Workload("0% hits", 0, true),
            new Workload("40% hits", 0.4, true));

    /**
     * What one run measured.
     *
     * @param newKeyCount how many keys it added
     * @param slowShare the share of lookups that took more than one read
     */
    record Result(
            long newKeyCount, double operationsPerSecond, double p99Micros, double readsPerLookup, double slowShare) {}

    /** Runs it, with a sync at the end, on a subject that holds the keys numbered below {@code keyCount}. */
    Result run(Subject subject, long keyCount, int lookupCount) throws IOException {
        SplittableRandom random = new SplittableRandom(keyCount);
        long[] latencies = new long[2 * lookupCount];
        int operationCount = 0;
        long nextNew = keyCount;
        long readCount = 0;
        long slowCount = 0;
        long startNanos = System.nanoTime();
        for (int i = 0; i < lookupCount; i++) {
            boolean hit = random.nextDouble() < hitRate;
            IndexKey key = Keys.withHigh(Keys.high(hit ? random.nextLong(keyCount) : nextNew++));
            long readsBefore = subject.readCount();
            long before = System.nanoTime();
            ChunkAddress found = subject.get(key);
            latencies[operationCount++] = System.nanoTime() - before;
            long reads = subject.readCount() - readsBefore;
            readCount += reads;
            slowCount += reads > 1 ? 1 : 0;
            if (!Objects.equals(found, hit ? Keys.addressOf(key) : null)) {
                throw new IllegalStateException("the index gave " + found + " for " + key);
            }
            if (!hit || insertsHits) {
                before = System.nanoTime();
                subject.put(key, Keys.addressOf(key));
                latencies[operationCount++] = System.nanoTime() - before;
            }
        }
        subject.sync();
        double seconds = (System.nanoTime() - startNanos) / 1e9;
        Arrays.sort(latencies, 0, operationCount);
        return new Result(
                nextNew - keyCount,
                operationCount / seconds,
                latencies[(int) (operationCount * 0.99)] / 1e3,
                (double) readCount / lookupCount,
                (double) slowCount / lookupCount);
    }
}
