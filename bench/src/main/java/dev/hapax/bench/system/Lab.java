package dev.hapax.bench.system;

import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.hapax.core.Labels;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.LocalDate;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.concurrent.TimeUnit;

/** What an experiment works with: the options, the corpus, scratch space, a clock and a notebook. */
final class Lab {
    static final long MIB = 1L << 20;
    static final long GIB = 1L << 30;
    private static final Duration PATIENCE = Duration.ofMinutes(30);

    final Path checkout;
    final int rounds;
    final boolean hapaxOnly;

    /** How far to fill a large store, in place of the usual size. */
    OptionalInt sizeGib = OptionalInt.empty();

    /** Whether an encrypted store is measured, with an unencrypted one as its only peer. */
    boolean encrypted;

    /** The words before a server's command. */
    List<Object> launcher = List.of();

    /** Where new folders are made: the scratch folder, or a limited disk in it. */
    private Path bench;

    private final Path corpus;
    private final Path scratch;
    private final double scale;
    private final Set<Part> wanted;
    private final Map<Part, Samples> samples = new EnumMap<>(Part.class);

    /** Work to be timed. */
    @FunctionalInterface
    interface Work {
        void run() throws IOException;
    }

    Lab(Path checkout, Path corpus, Path scratch, int rounds, boolean hapaxOnly, double scale, Set<Part> wanted) {
        this.checkout = checkout;
        this.corpus = corpus;
        this.scratch = scratch;
        this.bench = scratch;
        this.rounds = rounds;
        this.hapaxOnly = hapaxOnly;
        this.scale = scale;
        this.wanted = wanted;
    }

    boolean wants(Part part) {
        return wanted.contains(part);
    }

    /** A size at this run's scale, in whole MiB. */
    long bytes(long fullBytes) {
        return Math.max(1, Math.round(scale * fullBytes / MIB)) * MIB;
    }

    /** A count, or seconds, at this run's scale. */
    int count(int full) {
        return (int) Math.max(2, Math.round(scale * full));
    }

    List<Path> disks() throws IOException {
        return corpusFiles("vm-base.img", "vm-web.img", "vm-db.img");
    }

    List<Path> backups() throws IOException {
        return corpusFiles("backup-1.tar", "backup-2.tar");
    }

    private List<Path> corpusFiles(String... names) throws IOException {
        run(checkout.resolve("scripts/make-corpus"), corpus);
        List<Path> files = new ArrayList<>();
        for (String name : names) {
            Path file = corpus.resolve(name);
            if (scale < 1) {
                Path start = newFolder().resolve(name);
                long blockCount = bytes(Files.size(file)) / MIB;
                run("dd", "if=" + file, "of=" + start, "bs=1M", "count=" + blockCount, "conv=sparse");
                file = start;
            }
            files.add(file);
        }
        return files;
    }

    Path newFolder() throws IOException {
        return Files.createTempDirectory(bench, "");
    }

    Path newImage(long sizeBytes) throws IOException {
        Path image = newFolder().resolve("image");
        run("truncate", "-s", sizeBytes, image);
        return image;
    }

    /** Writes back what earlier work left dirty, so that the next measurement does not pay for it. */
    void settle() {
        run("sync", "--file-system", bench, scratch);
    }

    /** Does work whose servers keep their data on a limited disk. */
    void onLimitedDisk(Work work) throws IOException {
        try (LimitedDisk disk = new LimitedDisk(scratch)) {
            bench = disk.mount();
            launcher = disk.launcher();
            work.run();
        } finally {
            bench = scratch;
            launcher = List.of();
        }
    }

    Path hapax() {
        return checkout.resolve("cli/target/hapax/bin/hapax");
    }

    /** Takes a folder's files out of the page cache. */
    void evict(Path folder) {
        settle();
        run("find", folder, "-type", "f", "-exec", "dd", "if={}", "iflag=nocache", "count=0", "status=none", ";");
    }

    /** Keeps a sample, if its part was asked for. */
    void note(Part part, String series, double value) {
        if (wants(part)) {
            samples.computeIfAbsent(part, unused -> new Samples()).add(series, value);
            System.err.println("  " + Labels.of(part) + ", " + series + ": " + Samples.format(value));
        }
    }

    Map<Part, Samples> samples() {
        return samples;
    }

    /** Forgets the samples and empties the scratch folder. */
    void reset() throws IOException {
        samples.clear();
        MoreFiles.deleteDirectoryContents(scratch, RecursiveDeleteOption.ALLOW_INSECURE);
    }

    /** The server that is measured, and then those that it is compared with in this run. */
    List<String> contenders(List<String> usualPeers) {
        List<String> names = new ArrayList<>(List.of(encrypted ? Contender.ENCRYPTED : Contender.HAPAX));
        if (!hapaxOnly) {
            names.addAll(encrypted ? List.of(Contender.HAPAX) : usualPeers);
        }
        return names;
    }

    /** The contenders in this round's order, which turns so that none is always first. */
    static <T> List<T> inTurn(List<T> contenders, int round) {
        List<T> order = new ArrayList<>(contenders);
        Collections.rotate(order, -round);
        return order;
    }

    /** The date, the machine, and whatever makes this run other than a standard one. */
    String describe() throws IOException {
        String javaOptions = System.getenv().getOrDefault("HAPAX_JAVA_OPTS", "");
        return LocalDate.now(ZoneOffset.UTC) + ", " + Runtime.getRuntime().availableProcessors() + " cores of "
                + field(Path.of("/proc/cpuinfo"), "model name").orElse(System.getProperty("os.arch")) + ", "
                + Math.round((double) kibibytes(Path.of("/proc/meminfo"), "MemTotal") / MIB) + " GiB of RAM, "
                + Files.getFileStore(scratch).type() + ", Java "
                + Runtime.version().feature()
                + (scale < 1 ? ", **scaled down to " + scale + "**" : "")
                + (javaOptions.isBlank() ? "" : ", with `" + javaOptions + "`");
    }

    static long kibibytes(Path procFile, String name) throws IOException {
        return Long.parseLong(field(procFile, name).orElseThrow().replace(" kB", ""));
    }

    static long number(Path procFile, String name) throws IOException {
        return Long.parseLong(field(procFile, name).orElseThrow());
    }

    private static Optional<String> field(Path procFile, String name) throws IOException {
        return Files.readAllLines(procFile).stream()
                .filter(line -> line.startsWith(name))
                .map(line -> line.substring(line.indexOf(':') + 1).strip())
                .findFirst();
    }

    static Tool tool(Object... words) {
        return Tool.of(words).timeout(PATIENCE);
    }

    /** Runs a program that must succeed, and returns its output. */
    static String run(Object... words) {
        return tool(words).run().orFail().out();
    }

    static double seconds(Work work) throws IOException {
        long start = System.nanoTime();
        work.run();
        return secondsSince(start);
    }

    static double secondsSince(long startNanos) {
        return (System.nanoTime() - startNanos) / 1e9;
    }

    /** Fails unless the volume holds exactly the file's bytes. */
    static void verify(Path file, String uri) {
        run("qemu-img", "compare", "-f", "raw", "-F", "raw", file, uri);
    }

    /** The same over NBD, after scattered writes, when extents or small requests would take the peers minutes. */
    static void verifyScattered(Path file, String uri) {
        String copy = "nbdcopy --no-extents --request-size=33554432 --queue-size=33554432 \"$0\" -";
        run("bash", "-c", "set -o pipefail; " + copy + " | cmp - \"$1\"", uri, file);
    }

    /** The allocated MiB of files and folders. A file that a running server deletes meanwhile is not an error. */
    static double du(List<Path> paths) {
        Tool.Result result = tool("du", "-scB1", paths).run();
        List<String> lines = result.out().lines().toList();
        if (lines.size() < 2) {
            throw new AssertionError(result.toString());
        }
        return Double.parseDouble(lines.get(lines.size() - 1).replaceAll("\\s.*", "")) / MIB;
    }

    static double du(Path... paths) {
        return du(List.of(paths));
    }

    static void delete(Path folder) throws IOException {
        MoreFiles.deleteRecursively(folder, RecursiveDeleteOption.ALLOW_INSECURE);
    }

    /** Ends what a run has left running, as when it is interrupted, and deletes its scratch folder. */
    static void cleanUp(Path scratch) {
        Daemon.startNoMore();
        List<ProcessHandle> children = ProcessHandle.current().descendants().toList();
        children.forEach(ProcessHandle::destroyForcibly);
        children.forEach(child ->
                child.onExit().completeOnTimeout(child, 10, TimeUnit.SECONDS).join());
        new LimitedDisk(scratch).close();
        run("rm", "-rf", scratch);
    }
}
