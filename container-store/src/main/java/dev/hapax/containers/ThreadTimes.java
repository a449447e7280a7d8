package dev.hapax.containers;

import com.google.common.base.Splitter;
import java.io.IOException;
import java.lang.management.ThreadMXBean;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * The clocks of one thread, or how far they have moved.
 *
 * @param queuedNanos the time for which it could have run and had no core; 0 where the kernel does not count that
 */
record ThreadTimes(long wallNanos, long cpuNanos, long queuedNanos) {
    private static final Path SCHEDULER_COUNTS = Path.of("/proc/thread-self/schedstat");

    static ThreadTimes now(ThreadMXBean threads) {
        return new ThreadTimes(System.nanoTime(), threads.getCurrentThreadCpuTime(), readQueuedNanos());
    }

    ThreadTimes since(ThreadTimes start) {
        return new ThreadTimes(
                wallNanos - start.wallNanos, cpuNanos - start.cpuNanos, Math.max(0, queuedNanos - start.queuedNanos));
    }

    private static long readQueuedNanos() {
        try {
            return Long.parseLong(Splitter.on(' ')
                    .splitToList(Files.readString(SCHEDULER_COUNTS))
                    .get(1));
        } catch (IOException e) {
            return 0;
        }
    }
}
