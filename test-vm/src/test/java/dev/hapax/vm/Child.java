package dev.hapax.vm;

import static org.awaitility.Awaitility.await;

import java.io.BufferedReader;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.BooleanSupplier;
import org.awaitility.core.ConditionTimeoutException;

/** A program that runs beside a test, and ends with the test's JVM at the latest. */
public final class Child implements AutoCloseable {
    public static final Duration PATIENCE = Duration.ofMinutes(5);

    private final Process process;
    private final StringBuffer output = new StringBuffer();
    private final Thread reader = new Thread(this::readOutput);
    private final Thread reaper = new Thread(this::kill);

    public Child(List<String> command, Map<String, String> environment) throws IOException {
        ProcessBuilder builder = new ProcessBuilder(command).redirectErrorStream(true);
        builder.environment().putAll(environment);
        process = builder.start();
        Runtime.getRuntime().addShutdownHook(reaper);
        reader.setDaemon(true);
        reader.start();
    }

    public long pid() {
        return process.pid();
    }

    /** Standard output and standard error so far. */
    public String output() {
        return output.toString();
    }

    /** Waits for a condition, and fails with the output if the program ends first. */
    public void awaitWhileRunning(String what, BooleanSupplier condition) {
        try {
            await().atMost(PATIENCE)
                    .pollInterval(Duration.ofMillis(20))
                    .dontCatchUncaughtExceptions()
                    .until(() -> condition.getAsBoolean() || !reader.isAlive());
        } catch (ConditionTimeoutException e) {
            throw new AssertionError("Timed out waiting for " + what + ":\n" + output, e);
        }
        if (!reader.isAlive() && !condition.getAsBoolean()) {
            throw new AssertionError(
                    "Ended with status " + process.onExit().join().exitValue() + " before " + what + ":\n" + output);
        }
    }

    public int awaitExit() {
        awaitWhileRunning("the end", () -> !reader.isAlive());
        return process.onExit().join().exitValue();
    }

    public void send(String line) throws IOException {
        process.getOutputStream().write((line + "\n").getBytes(StandardCharsets.UTF_8));
        process.getOutputStream().flush();
    }

    /** Sends SIGTERM and returns the exit status. The handle, unlike the process, leaves the output open. */
    public int stop() {
        process.toHandle().destroy();
        return awaitExit();
    }

    void kill() {
        process.descendants().forEach(ProcessHandle::destroyForcibly);
        process.toHandle().destroyForcibly();
        process.onExit().join();
    }

    @Override
    public void close() {
        kill();
        Runtime.getRuntime().removeShutdownHook(reaper);
    }

    private void readOutput() {
        try (BufferedReader lines = process.inputReader(StandardCharsets.UTF_8)) {
            for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                output.append(line + "\n");
            }
        } catch (IOException e) {
            output.append(e);
        }
    }
}
