package dev.hapax.engine.api;

import com.google.common.collect.Lists;
import dev.hapax.core.Internal;
import java.time.DayOfWeek;
import java.time.LocalDateTime;
import java.time.YearMonth;
import java.time.ZoneOffset;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import java.util.function.ToLongFunction;

/**
 * Which snapshots a schedule keeps: the last so many, and the newest of each of the last so many hours, days, weeks and
 * months that have one, in UTC. It counts and never asks the time, so neither downtime nor a wrong clock expires anything.
 */
@Internal
public record Retention(int last, int hourly, int daily, int weekly, int monthly) {
    public static final int MAX_COUNT = 65_536;

    /** Those that it does not keep, of some in the order in which they were taken. The last always stays. */
    public <T> List<T> expired(List<T> snapshots, ToLongFunction<T> epochSeconds) {
        List<Quota> quotas = List.of(
                new Quota(hourly, time -> time.truncatedTo(ChronoUnit.HOURS)),
                new Quota(daily, LocalDateTime::toLocalDate),
                new Quota(weekly, time -> time.toLocalDate().with(DayOfWeek.MONDAY)),
                new Quota(monthly, YearMonth::from));
        List<T> expired = new ArrayList<>();
        int count = 0;
        for (T snapshot : Lists.reverse(snapshots)) {
            LocalDateTime time = LocalDateTime.ofEpochSecond(epochSeconds.applyAsLong(snapshot), 0, ZoneOffset.UTC);
            boolean kept = count++ < Math.max(1, last);
            for (Quota quota : quotas) {
                kept |= quota.takes(time);
            }
            if (!kept) {
                expired.add(snapshot);
            }
        }
        return expired;
    }

    private static final class Quota {
        private final int count;
        private final Function<LocalDateTime, Object> period;
        private final Set<Object> served = new HashSet<>();

        Quota(int count, Function<LocalDateTime, Object> period) {
            this.count = count;
            this.period = period;
        }

        boolean takes(LocalDateTime time) {
            return served.size() < count && served.add(period.apply(time));
        }
    }
}
