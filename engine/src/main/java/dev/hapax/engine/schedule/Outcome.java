package dev.hapax.engine.schedule;

import com.google.common.collect.Comparators;
import dev.hapax.engine.api.Schedule;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** How the last attempt at one of a schedule's tasks went, and when to try again. It does not go by the wall clock. */
final class Outcome {
    private static final Logger LOG = LoggerFactory.getLogger(Outcome.class);
    private static final Duration MAX_PAUSE = Duration.ofMinutes(1);

    private final String schedule;
    private final long pauseNanos;
    private volatile String warning = "";
    private volatile long failedNanos;

    Outcome(List<Schedule> schedules) {
        this.schedule = schedules.stream().map(Schedule::name).collect(Collectors.joining(" and "));
        this.pauseNanos = schedules.stream()
                .map(Schedule::every)
                .reduce(MAX_PAUSE, Comparators::min)
                .toNanos();
    }

    /** Each failure continues the sentence "the schedule NAME". */
    void record(List<String> failures) {
        String next = failures.isEmpty()
                ? ""
                : "the schedule " + schedule + " " + failures.get(0)
                        + (failures.size() > 1 ? " (and " + (failures.size() - 1) + " more)" : "");
        if (!next.equals(warning)) {
            if (next.isEmpty()) {
                LOG.info("the schedule {} works again", schedule);
            } else {
                LOG.warn("{}", next);
            }
        }
        failedNanos = System.nanoTime();
        warning = next;
    }

    boolean hasFailed() {
        return !warning.isEmpty();
    }

    boolean isRetryDue() {
        return hasFailed() && System.nanoTime() - failedNanos >= pauseNanos;
    }

    Optional<String> warning() {
        return Optional.of(warning).filter(text -> !text.isEmpty());
    }
}
