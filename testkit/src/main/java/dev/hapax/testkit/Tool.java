package dev.hapax.testkit;

import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Runs an external program to its end. A program that is missing or overruns its time fails the test. */
public final class Tool {
    private final List<String> command;
    private final Map<String, String> environment = new HashMap<>();
    private Duration timeout = Duration.ofMinutes(3);
    private byte[] input = new byte[0];
    private @Nullable File directory;

    private Tool(List<String> command) {
        this.command = command;
    }

    /** Each word is passed as its {@code toString()}, with no shell in between; a collection gives several words. */
    public static Tool of(Object... words) {
        return new Tool(Arrays.stream(words)
                .flatMap(word -> word instanceof Collection<?> many ? many.stream() : Stream.of(word))
                .map(Object::toString)
                .toList());
    }

    /** Runs a program that must succeed, and returns its standard output. */
    public static String output(Object... words) {
        return of(words).run().orFail().out();
    }

    public Tool timeout(Duration limit) {
        timeout = limit;
        return this;
    }

    public Tool input(byte[] bytes) {
        input = bytes.clone();
        return this;
    }

    public Tool env(String name, String value) {
        environment.put(name, value);
        return this;
    }

    public Tool in(Path folder) {
        directory = folder.toFile();
        return this;
    }

    public Result run() {
        try {
            Path folder = Files.createTempDirectory("hapax-tool");
            try {
                return run(Files.write(folder.resolve("in"), input), folder.resolve("out"), folder.resolve("err"));
            } finally {
                MoreFiles.deleteRecursively(folder, RecursiveDeleteOption.ALLOW_INSECURE);
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private Result run(Path in, Path out, Path err) throws IOException {
        ProcessBuilder builder = new ProcessBuilder(command)
                .directory(directory)
                .redirectInput(in.toFile())
                .redirectOutput(out.toFile())
                .redirectError(err.toFile());
        builder.environment().putAll(environment);
        Process process;
        try {
            process = builder.start();
        } catch (IOException e) {
            throw new AssertionError(
                    "Cannot run " + command.get(0) + "; scripts/test installs the tools that tests need", e);
        }
        process.onExit()
                .completeOnTimeout(process, timeout.toMillis(), TimeUnit.MILLISECONDS)
                .join();
        boolean overran = process.isAlive();
        if (overran) {
            process.descendants().forEach(ProcessHandle::destroyForcibly);
            process.destroyForcibly().onExit().join();
        }
        Result result = new Result(String.join(" ", command), process.exitValue(), text(out), text(err));
        if (overran) {
            throw new AssertionError("Killed after " + timeout.toSeconds() + " s: " + result);
        }
        return result;
    }

    private static String text(Path file) throws IOException {
        return new String(Files.readAllBytes(file), StandardCharsets.UTF_8);
    }

    /** How a program ended, with its standard output and standard error. */
    public record Result(String command, int status, String out, String err) {
        /** Fails the test, showing the output, unless the status is 0. */
        public Result orFail() {
            if (status != 0) {
                throw new AssertionError(toString());
            }
            return this;
        }

        /** Standard output, then standard error. */
        public String all() {
            return out + err;
        }

        @Override
        public String toString() {
            return command + " ended with status " + status + "\n" + all();
        }
    }
}
