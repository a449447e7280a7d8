package dev.hapax.testkit;

import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Runs a Jazzer target in a child JVM with the test's class path, and fails the test on a finding. The target has a
 * method {@code public static void fuzzerTestOneInput(byte[])}, or one that takes a {@code FuzzedDataProvider}.
 *
 * <p>A run has a fixed seed and ends after {@value #SECONDS} s of fuzzing. The system property {@code
 * hapax.fuzz.seconds} asks for another time, with a random seed.
 */
public final class Fuzz {
    private static final int SECONDS = 4;
    private static final int MAX_INPUT_SECONDS = 120;
    private static final int MAX_REPORT_LENGTH = 8000;

    private Fuzz() {}

    /** {@code seeds} are valid inputs, from which the fuzzer starts. */
    public static void run(Class<?> target, List<byte[]> seeds) throws IOException {
        Path folder = Files.createTempDirectory("hapax-fuzz");
        try {
            run(target, seeds, folder);
        } finally {
            MoreFiles.deleteRecursively(folder, RecursiveDeleteOption.ALLOW_INSECURE);
        }
    }

    private static void run(Class<?> target, List<byte[]> seeds, Path folder) throws IOException {
        Path corpus = Files.createDirectory(folder.resolve("corpus"));
        for (int i = 0; i < seeds.size(); i++) {
            Files.write(corpus.resolve("seed-" + i), seeds.get(i));
        }
        Integer askedSeconds = Integer.getInteger("hapax.fuzz.seconds");
        int seconds = askedSeconds == null ? SECONDS : askedSeconds;
        Path finding = folder.resolve("finding");
        Tool.Result result = Tool.of(
                        Path.of(System.getProperty("java.home"), "bin", "java"),
                        List.of(
                                "-Xmx1g",
                                "-XX:+UseSerialGC",
                                "-XX:TieredStopAtLevel=1",
                                "-XX:+EnableDynamicAgentLoading",
                                "-ea"),
                        "-Djava.io.tmpdir=" + folder,
                        "-Dorg.slf4j.simpleLogger.defaultLogLevel=off",
                        List.of("-cp", System.getProperty("java.class.path")),
                        "com.code_intelligence.jazzer.Jazzer",
                        "--target_class=" + target.getName(),
                        "--instrumentation_includes=dev.hapax.**",
                        "--custom_hook_includes=dev.hapax.**",
                        "-exact_artifact_path=" + finding,
                        "-max_total_time=" + seconds,
                        "-timeout=" + MAX_INPUT_SECONDS,
                        "-seed=" + (askedSeconds == null ? 1 : 0),
                        corpus)
                .in(folder)
                .timeout(Duration.ofSeconds(seconds + 3L * MAX_INPUT_SECONDS))
                .run();
        Matcher summary = Pattern.compile("Done [1-9][0-9]* runs in .*").matcher(result.err());
        if (result.status() != 0 || !summary.find()) {
            String log = result.all();
            int start = Math.max(log.indexOf("== Java Exception"), 0);
            String report = start > 0
                    ? log.substring(start, Math.min(log.length(), start + MAX_REPORT_LENGTH))
                    : log.substring(Math.max(0, log.length() - MAX_REPORT_LENGTH));
            String input = Files.exists(finding) ? HexFormat.of().formatHex(Files.readAllBytes(finding)) : "(none)";
            throw new AssertionError(
                    "Fuzzing " + target.getSimpleName() + " failed on the input " + input + "\n" + report);
        }
        System.out.println(target.getSimpleName() + ": " + summary.group());
    }
}
