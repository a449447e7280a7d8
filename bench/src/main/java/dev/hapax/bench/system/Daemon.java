package dev.hapax.bench.system;

import com.google.common.util.concurrent.Uninterruptibles;
import java.io.Closeable;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;

/** A program that runs beside a measurement, with its output in a file. Closing kills it. */
final class Daemon implements Closeable {
    private static final int PATIENCE_SECONDS = 300;

    private static boolean ending;

    private final Process process;
    private final Path log;

    /** Something to wait for. */
    @FunctionalInterface
    interface Readiness {
        boolean isReached() throws IOException;
    }

    Daemon(Path log, Map<String, String> environment, List<?> words) throws IOException {
        ProcessBuilder builder =
                new ProcessBuilder(words.stream().map(Object::toString).toList());
        builder.environment().putAll(environment);
        this.log = log;
        this.process = start(builder.redirectErrorStream(true).redirectOutput(log.toFile()));
    }

    private static synchronized Process start(ProcessBuilder builder) throws IOException {
        if (ending) {
            throw new IOException("the run was interrupted");
        }
        return builder.start();
    }

    /** Keeps an experiment that is being interrupted from starting a server that nobody would end. */
    static synchronized void startNoMore() {
        ending = true;
    }

    /** Kills the program and fails if it does not get there. */
    void await(Readiness readiness) throws IOException {
        long start = System.nanoTime();
        while (!readiness.isReached()) {
            if (!process.isAlive() || Lab.secondsSince(start) > PATIENCE_SECONDS) {
                close();
                throw failure("did not get ready");
            }
            Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(10));
        }
    }

    boolean isAlive() {
        return process.isAlive();
    }

    String output() throws IOException {
        return new String(Files.readAllBytes(log), StandardCharsets.UTF_8);
    }

    double peakResidentMib() throws IOException {
        return Lab.kibibytes(Path.of("/proc/" + process.pid() + "/status"), "VmHWM") / 1024.0;
    }

    /** From files and from sockets. */
    long readCallCount() throws IOException {
        return Lab.number(Path.of("/proc/" + process.pid() + "/io"), "syscr");
    }

    /** Sends SIGTERM, and fails unless the program then ends well. */
    void stop() throws IOException {
        process.destroy();
        process.onExit()
                .completeOnTimeout(process, PATIENCE_SECONDS, TimeUnit.SECONDS)
                .join();
        close();
        if (process.exitValue() != 0) {
            throw failure("ended with status " + process.exitValue());
        }
    }

    /** What it has made the disk write, or will. */
    double writtenBytes() throws IOException {
        return Lab.number(Path.of("/proc/" + process.pid() + "/io"), "write_bytes");
    }

    double cpuSeconds() {
        return process.info().totalCpuDuration().orElseThrow().toMillis() / 1000.0;
    }

    IOException failure(String what) throws IOException {
        return new IOException(log.getFileName() + ": the program " + what + "\n" + output());
    }

    @Override
    public void close() {
        process.destroyForcibly().onExit().join();
    }
}
