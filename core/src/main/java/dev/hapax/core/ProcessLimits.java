package dev.hapax.core;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Shares out what this process may have, of open files and of memory. Of the files that are left after {@link
 * #BASE_FILE_COUNT}, connections get half, and containers and the chunk index a quarter each.
 */
@Internal
public final class ProcessLimits {
    /** The jars, the log and the trees, commands and the status page, and a file for each thread that reads or writes. */
    private static final int BASE_FILE_COUNT = 384;

    private static final int MIN_SHARED_FILE_COUNT = 16;
    private static final int USUAL_FILE_LIMIT = 1024;
    private static final int SHARED_FILE_COUNT = Math.max(MIN_SHARED_FILE_COUNT, readFileLimit() - BASE_FILE_COUNT);

    /** Code, threads and the like. */
    private static final long JVM_BYTES = 200 << 20;

    private static final long MIN_MEMORY_BYTES = 128 << 20;

    private ProcessLimits() {}

    /** How many files the containers may keep open between uses, and the chunk index too. */
    public static int keptFileCount() {
        return SHARED_FILE_COUNT / 4;
    }

    /** How many clients may be connected, by all protocols together. */
    public static int connectionCount() {
        return SHARED_FILE_COUNT / 2;
    }

    /** The most that the {@code memory} setting can be. The launcher has sized the heap by the machine and its cgroups. */
    public static long memoryBytes() {
        return Math.max(MIN_MEMORY_BYTES, Runtime.getRuntime().maxMemory() - JVM_BYTES);
    }

    /** The JVM has raised the soft limit to the hard one. */
    private static int readFileLimit() {
        try {
            Matcher limit = Pattern.compile("Max open files +(\\d{1,9})")
                    .matcher(Files.readString(Path.of("/proc/self/limits")));
            return limit.find() ? Integer.parseInt(limit.group(1)) : USUAL_FILE_LIMIT;
        } catch (IOException e) {
            return USUAL_FILE_LIMIT;
        }
    }
}
