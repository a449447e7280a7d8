package dev.hapax.bench.index;

import static java.util.Objects.requireNonNull;

import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.core.io.LocalDisk;
import java.io.IOException;
import java.io.PrintStream;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Objects;

/** Loads one index, restarts it, replays the papers' workloads on it, and prints what it measured. */
public final class IndexBenchmark {
    /** The engine moves entries to the index in sorted runs of up to this many, each followed by a sync. */
    private static final int RUN_KEYS = 500_000;

    private final String name;
    private final long loadedCount;
    private final Path folder;
    private final PrintStream out;

    IndexBenchmark(String name, long loadedCount, Path folder, PrintStream out) {
        this.name = name;
        this.loadedCount = loadedCount;
        this.folder = folder;
        this.out = out;
    }

    /** The arguments are the index, the number of keys, the lookups of each workload, and a folder to make. */
    public static void main(String[] arguments) throws IOException {
        new IndexBenchmark(arguments[0], Long.parseLong(arguments[1]), Path.of(arguments[3]), System.out)
                .run(Integer.parseInt(arguments[2]));
    }

    void run(int lookupCount) throws IOException {
        out.printf(Locale.ROOT, "## %s, %,d keys%n%n", name, loadedCount);
        load();
        long heapBefore = heapBytes();
        long startNanos = System.nanoTime();
        try (Subject subject = open()) {
            requireNonNull(subject.get(Keys.withHigh(Keys.high(0))), "the first key is lost");
            out.printf(Locale.ROOT, "Restart, to the first answer: %.3f s%n%n", secondsSince(startNanos));
            subject.settle();
            long keyCount = loadedCount;
            // Unreported: it compiles the lookup path and brings RocksDB's filters into its cache.
            keyCount += Workload.ALL
                    .get(0)
                    .run(subject, keyCount, lookupCount / 4 + 1)
                    .newKeyCount();
            out.println("| workload | operations a second | p99, us | reads a lookup | lookups with over one read |");
            out.println("|---|---|---|---|---|");
            for (Workload workload : Workload.ALL) {
                Workload.Result result = workload.run(subject, keyCount, lookupCount);
                keyCount += result.newKeyCount();
                out.printf(
                        Locale.ROOT,
                        "| %s | %,.0f | %.1f | %.4f | %.2f%% |%n",
                        workload.name(),
                        result.operationsPerSecond(),
                        result.p99Micros(),
                        result.readsPerLookup(),
                        100 * result.slowShare());
            }
            double ramBytes = (double) heapBytes() - heapBefore + subject.nativeBytes();
            out.printf(Locale.ROOT, "%nRAM, with the fixed caches: %.2f bytes a key%n%n", ramBytes / keyCount);
        }
    }

    private void load() throws IOException {
        try (Subject subject = open()) {
            long writtenBefore = writtenBytes();
            double seconds = 0;
            for (long from = 0; from < loadedCount; from += RUN_KEYS) {
                long[] highs = Keys.sortedHighs(from, Math.min(loadedCount, from + RUN_KEYS));
                long startNanos = System.nanoTime();
                for (long high : highs) {
                    IndexKey key = Keys.withHigh(high);
                    subject.put(key, Keys.addressOf(key));
                }
                subject.sync();
                seconds += secondsSince(startNanos);
            }
            subject.settle();
            out.printf(
                    Locale.ROOT,
                    "Load: %,.0f inserts a second, %.0f bytes written an insert, %.0f bytes on disk a key%n",
                    loadedCount / seconds,
                    (double) (writtenBytes() - writtenBefore) / loadedCount,
                    (double) new LocalDisk().treeBytes(folder) / loadedCount);
        }
    }

    private Subject open() throws IOException {
        return name.equals("rocksdb")
                ? new RocksSubject(folder, loadedCount)
                : new HapaxSubject(IndexKind.valueOf(name.toUpperCase(Locale.ROOT)), folder, loadedCount);
    }

    private static double secondsSince(long startNanos) {
        return (System.nanoTime() - startNanos) / 1e9;
    }

    private static long heapBytes() {
        ManagementFactory.getMemoryMXBean().gc();
        return ManagementFactory.getMemoryPoolMXBeans().stream()
                .map(pool -> pool.getCollectionUsage())
                .filter(Objects::nonNull)
                .mapToLong(usage -> usage.getUsed())
                .sum();
    }

    /** What all threads of this process have passed to write calls. */
    private static long writtenBytes() throws IOException {
        return Files.readAllLines(Path.of("/proc/self/io")).stream()
                .filter(line -> line.startsWith("wchar: "))
                .mapToLong(line -> Long.parseLong(line.substring("wchar: ".length())))
                .sum();
    }
}
