package dev.hapax.bench.index;

import static java.util.Objects.requireNonNull;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.core.io.LocalDisk;
import java.io.IOException;
import java.io.PrintStream;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Objects;

/**
 * Loads one index, restarts it, replays the papers' workloads on it, and prints each {@link Reading} for {@link
 * IndexReport}.
 */
public final class IndexBenchmark {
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
        load();
        long heapBefore = heapBytes();
        long startNanos = System.nanoTime();
        try (Subject subject = open()) {
            requireNonNull(subject.get(Keys.withHigh(Keys.high(0))), "the first key is lost");
            print(Figure.RESTART, secondsSince(startNanos));
            subject.settle();
            // Unreported: it compiles the lookup path and fills RocksDB's cache.
            long keyCount = loadedCount
                    + Workload.ALL.get(0).run(subject, loadedCount, lookupCount).newKeyCount();
            double worstSlowShare = 0;
            for (Workload workload : Workload.ALL) {
                // So that no workload pays for a compaction that an earlier one caused.
                subject.settle();
                Workload.Result result = workload.run(subject, keyCount, lookupCount);
                keyCount += result.newKeyCount();
                print(Figure.RATE.row(workload), result.operationsPerSecond());
                print(Figure.P99.row(workload), result.p99Micros());
                print(Figure.READS.row(workload), result.readsPerLookup());
                print(Figure.SLOW.row(workload), 100 * result.slowShare());
                worstSlowShare = Math.max(worstSlowShare, result.slowShare());
            }
            print(Figure.WORST_SLOW, 100 * worstSlowShare);
            print(Figure.RAM, ((double) heapBytes() - heapBefore + subject.nativeBytes()) / keyCount);
        }
    }

    private void load() throws IOException {
        try (Subject subject = open()) {
            long writtenBefore = writtenBytes();
            double seconds = 0;
            for (long from = 0; from < loadedCount; from += Subject.RUN_KEYS) {
                long to = Math.min(loadedCount, from + Subject.RUN_KEYS);
                long[] highs = Keys.sortedHighs(from, to);
                long startNanos = System.nanoTime();
                subject.putRun(highs);
                subject.sync();
                if (to == loadedCount) {
                    // Hapax's indexes have done all their upkeep by now, so RocksDB's counts too.
                    subject.settle();
                }
                seconds += secondsSince(startNanos);
            }
            print(Figure.LOAD_RATE, loadedCount / seconds);
            print(Figure.LOAD_WRITTEN, (double) (writtenBytes() - writtenBefore) / loadedCount);
            print(Figure.DISK, (double) new LocalDisk().treeBytes(folder) / loadedCount);
        }
    }

    private void print(Figure figure, double value) {
        print(figure.label(), value);
    }

    private void print(String row, double value) {
        out.println(new Reading(loadedCount, name, row, value).line());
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
