package dev.hapax.engine.runtime;

import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The background threads. Each repeats one job; none is ever interrupted, since that would close the store's files. */
public final class Maintenance implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Maintenance.class);
    private static final long RETRY_MILLIS = 1000;

    private final Health health;
    private final CountDownLatch stop = new CountDownLatch(1);
    private final List<Thread> threads = new ArrayList<>();

    public Maintenance(Health health) {
        this.health = health;
    }

    /** Work to be done again and again, with a pause in between. */
    public record Job(String name, long pauseMillis, Io.Action work) {}

    /** Repeats a job until the store stops or fails. */
    public void repeat(Job job) {
        repeatEvenIfFailed(new Job(job.name, job.pauseMillis, () -> {
            if (!health.hasFailed()) {
                job.work.run();
            }
        }));
    }

    /** For a job that reads still depend on. */
    public void repeatEvenIfFailed(Job job) {
        Thread thread = new Thread(() -> loop(job), "hapax-" + job.name);
        thread.setDaemon(true);
        thread.start();
        threads.add(thread);
    }

    private void loop(Job job) {
        String lastComplaint = "";
        long pause = job.pauseMillis;
        while (!Uninterruptibles.awaitUninterruptibly(stop, Duration.ofMillis(pause))) {
            try {
                job.work.run();
                pause = job.pauseMillis;
                lastComplaint = "";
            } catch (IOException e) {
                if (!health.isStopping() && !health.hasFailed() && !lastComplaint.equals(e.getMessage())) {
                    LOG.warn("the {} job will try again: {}", job.name, e.getMessage());
                }
                lastComplaint = String.valueOf(e.getMessage());
                pause = RETRY_MILLIS;
            } catch (RuntimeException | Error e) {
                health.writeFailed(e);
            }
        }
    }

    @Override
    public void close() {
        stop.countDown();
        threads.forEach(Uninterruptibles::joinUninterruptibly);
    }
}
