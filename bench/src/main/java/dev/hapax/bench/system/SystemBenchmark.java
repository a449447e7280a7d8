package dev.hapax.bench.system;

import dev.hapax.core.Labels;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.OptionalInt;
import java.util.Set;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** The command line of {@code scripts/bench}. */
@Command(
        name = "scripts/bench",
        sortOptions = false,
        description = "Measures Hapax and its peers. docs/performance.md describes the parts.",
        footer = "HAPAX_JAVA_OPTS reaches every Hapax server that is started.")
@SuppressWarnings("NullAway.Init")
public final class SystemBenchmark implements Callable<Integer> {
    private static final int USUAL_ROUNDS = 3;
    private static final int ENCRYPTED_ROUNDS = 2;

    @Spec
    CommandSpec spec;

    @Parameters(
            paramLabel = "PART",
            description = {
                "all (the default, which leaves out terabyte), speed, size, encrypted, or any of:",
                "ingest again unique read read-compacted clones random-write random-read random-read-compacted"
                        + " flushed-write limited-ingest limited-read iscsi-read iscsi-random-read size-disks"
                        + " size-backups corpus inputs growth latency fairness overwrite year years snapshots ageing"
                        + " filters replication large terabyte;",
                "encrypted- before speed, size or one of their parts compares an encrypted store with an unencrypted one;",
                "report rewrites docs/performance.md and its chart from the saved results."
            })
    List<String> names = List.of("all");

    @Option(
            names = "--rounds",
            paramLabel = "COUNT",
            description = "Alternating rounds. The default is 3, or 2 for encrypted.")
    @Nullable
    Integer rounds;

    @Option(names = "--hapax-only", description = "Leave the peers out.")
    boolean hapaxOnly;

    @Option(names = "--scale", paramLabel = "SHARE", description = "Shrink sizes and times, such as to 0.1.")
    double scale = 1;

    @Option(
            names = "--size",
            paramLabel = "GIB",
            description = "How far large, terabyte and snapshots fill: a multiple of 16.")
    @Nullable
    Integer sizeGib;

    @Option(names = "--corpus", paramLabel = "DIR", description = "Built if missing. The default is bench/corpus.")
    @Nullable
    Path corpus;

    @Option(names = "--scratch", paramLabel = "DIR", description = "On the disk to test. The default is bench/target.")
    @Nullable
    Path scratch;

    @Option(
            names = "--results",
            paramLabel = "DIR",
            description = "The default is bench/results, or bench/target/trials with --hapax-only, --scale or --size.")
    @Nullable
    Path results;

    @Option(names = "--docs", paramLabel = "DIR", description = "Where report writes. The default is docs.")
    @Nullable
    Path docs;

    @Option(
            names = {"-h", "--help"},
            usageHelp = true,
            description = "Show this help.")
    boolean help;

    private final Path checkout =
            Path.of(System.getProperty("hapax.checkout", ".")).toAbsolutePath();

    public static void main(String[] arguments) {
        System.exit(new CommandLine(new SystemBenchmark()).execute(arguments));
    }

    @Override
    public Integer call() throws IOException {
        if ((rounds != null && rounds < 1) || !(scale > 0 && scale <= 1)) {
            throw new ParameterException(spec.commandLine(), "--rounds is at least 1; --scale is above 0, up to 1");
        }
        if (sizeGib != null && (sizeGib <= 0 || sizeGib % Scale.STEP_GIB != 0)) {
            throw new ParameterException(spec.commandLine(), "--size is a positive multiple of 16");
        }
        boolean trial = hapaxOnly || scale < 1 || sizeGib != null;
        Selection parts = selection();
        Results saved = new Results(folder(results, trial ? "bench/target/trials" : "bench/results"));
        if (!parts.isEmpty() && !measure(parts, saved)) {
            return 1;
        }
        if (names.contains("report") || (names.contains("all") && !trial)) {
            new Report(saved).publish(folder(docs, "docs"));
        }
        return 0;
    }

    private Selection selection() {
        try {
            return Selection.of(names);
        } catch (IllegalArgumentException e) {
            throw new ParameterException(spec.commandLine(), e.getMessage(), e);
        }
    }

    private boolean measure(Selection parts, Results saved) throws IOException {
        Path work = Files.createTempDirectory(Files.createDirectories(folder(scratch, "bench/target")), "bench");
        Runtime.getRuntime().addShutdownHook(new Thread(() -> Lab.cleanUp(work)));
        boolean passed = measure(work, parts.usual(), false, saved);
        passed &= measure(work, parts.encrypted(), true, saved.encrypted());
        new Report(load(saved, parts.usual()), load(saved.encrypted(), parts.encrypted()))
                .sections().values().stream().filter(text -> !text.isEmpty()).forEach(System.out::println);
        return passed;
    }

    /** A part that fails keeps its earlier results, and does not stop the others. */
    private boolean measure(Path work, Set<Part> parts, boolean encrypted, Results saved) throws IOException {
        int roundCount = rounds != null ? rounds : encrypted ? ENCRYPTED_ROUNDS : USUAL_ROUNDS;
        Lab lab = new Lab(checkout, folder(corpus, "bench/corpus"), work, roundCount, hapaxOnly, scale, parts);
        lab.sizeGib = sizeGib == null ? OptionalInt.empty() : OptionalInt.of(sizeGib);
        lab.encrypted = encrypted;
        String setup = lab.describe();
        boolean passed = true;
        for (Part.Experiment experiment :
                parts.stream().map(Part::experiment).distinct().toList()) {
            String name = (encrypted ? Selection.ENCRYPTED_PREFIX : "") + Labels.of(experiment);
            long start = System.nanoTime();
            try {
                experiment.run(lab);
                for (Map.Entry<Part, Samples> part : lab.samples().entrySet()) {
                    saved.save(part.getKey(), part.getValue(), setup);
                }
            } catch (IOException | AssertionError e) {
                System.err.println("FAILED " + name + ": " + e.getMessage());
                passed = false;
            }
            lab.reset();
            System.err.printf(Locale.ROOT, "%s took %.0f s%n", name, Lab.secondsSince(start));
        }
        return passed;
    }

    private static Map<Part, Samples> load(Results saved, Set<Part> parts) throws IOException {
        Map<Part, Samples> results = saved.load();
        results.keySet().retainAll(parts);
        return results;
    }

    private Path folder(@Nullable Path chosen, String usual) {
        return chosen == null ? checkout.resolve(usual) : chosen.toAbsolutePath();
    }
}
