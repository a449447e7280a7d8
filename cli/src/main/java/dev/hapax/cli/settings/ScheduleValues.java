package dev.hapax.cli.settings;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.primitives.Ints;
import dev.hapax.cli.link.Place;
import dev.hapax.cli.text.Spelling;
import dev.hapax.engine.api.Retention;
import dev.hapax.engine.api.Schedule;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Stream;

/** Reads the schedules, as {@link Values} reads the other settings. */
final class ScheduleValues {
    private static final String FORM = "write each as [schedules.NAME], with the keys volumes, every and keep";
    private static final List<String> KEYS = List.of("volumes", "every", "keep", "to", "keep-there", "rsh");
    private static final List<String> PERIODS = List.of("last", "hourly", "daily", "weekly", "monthly");
    private static final int MAX_COUNT = 64;

    private ScheduleValues() {}

    /** A local destination's path starts at {@code store}. */
    static List<Schedule> schedules(Object value, Path store) {
        List<Schedule> schedules = new ArrayList<>();
        Values.entries(value, FORM).forEach((name, table) -> {
            // With its time, it must still fit in a snapshot's name.
            checkArgument(
                    name.matches("[A-Za-z0-9][\\w.-]{0,39}"),
                    "\"%s\" cannot name a schedule; use 1 to 40 letters, digits, dots, dashes and underscores",
                    name);
            try {
                schedules.add(schedule(name, fields(table, KEYS, FORM), store));
            } catch (IllegalArgumentException e) {
                throw new IllegalArgumentException(name + ": " + e.getMessage(), e);
            }
        });
        checkArgument(schedules.size() <= MAX_COUNT, "there are over %s; let one cover more volumes", MAX_COUNT);
        Set<String> names = new HashSet<>();
        schedules.stream()
                .flatMap(schedule -> Stream.ofNullable(schedule.destination()))
                .distinct()
                .forEach(destination -> checkArgument(
                        names.add(destination.name()),
                        "%s is reached by two different rsh; use one, or give its host two names",
                        destination.name()));
        return schedules;
    }

    private static Schedule schedule(String name, Map<String, Object> fields, Path store) {
        Retention keep = required(fields, "keep", ScheduleValues::retention);
        Optional<String> to = optional(fields, "to", Values::text);
        for (String key : List.of("keep-there", "rsh")) {
            checkArgument(
                    to.isPresent() || !fields.containsKey(key), "%s needs a destination; set to, or remove it", key);
        }
        List<String> shell = optional(fields, "rsh", value -> Place.words(Values.text(value)))
                .orElse(List.of(Place.DEFAULT_SHELL));
        return new Schedule(
                name,
                required(fields, "volumes", ScheduleValues::patterns),
                required(fields, "every", ScheduleValues::interval),
                keep,
                to.map(text -> destination(text, shell, store)).orElse(null),
                optional(fields, "keep-there", ScheduleValues::retention).orElse(keep));
    }

    private static Schedule.Destination destination(String text, List<String> shell, Path store) {
        Place place = Place.parse(text);
        if (place.isRemote()) {
            return new Schedule.Destination(text, place.receiver(shell, false));
        }
        Path folder = store.resolve(Values.path(text)).normalize();
        checkArgument(!folder.equals(store.normalize()), "to is this store; name another");
        return new Schedule.Destination(folder.toString(), new Place("", folder.toString()).receiver(shell, false));
    }

    private static List<String> patterns(Object value) {
        List<String> patterns = Values.words(value);
        checkArgument(
                !patterns.isEmpty() && patterns.stream().allMatch(pattern -> pattern.matches("[\\w.*-]{1,128}")),
                "write the name of a volume, with * for any text, or a list of them");
        return patterns;
    }

    private static Duration interval(Object value) {
        checkArgument(
                Spelling.fold(value.toString()).matches("[1-9]\\d{0,8} ?[smhd]"),
                "write a time with its unit, such as \"15m\", \"1h\" or \"1d\"");
        return Values.duration(value);
    }

    private static Retention retention(Object value) {
        String form = "write a table such as { hourly = 24, daily = 7 }";
        Map<String, Object> fields = fields(value, PERIODS, form);
        int[] counts = PERIODS.stream()
                .mapToInt(period -> optional(fields, period, Values::count).orElse(0))
                .toArray();
        checkArgument(Ints.max(counts) > 0, "that keeps nothing; %s", form);
        checkArgument(
                Ints.max(counts) <= Retention.MAX_COUNT, "a store holds at most %s snapshots", Retention.MAX_COUNT);
        return new Retention(counts[0], counts[1], counts[2], counts[3], counts[4]);
    }

    private static Map<String, Object> fields(Object table, List<String> known, String form) {
        Map<String, Object> fields = new HashMap<>();
        Values.entries(table, form).forEach((key, value) -> {
            checkArgument(
                    known.contains(Spelling.fold(key)),
                    "unknown key \"%s\"; the keys are %s",
                    key,
                    String.join(", ", known));
            checkArgument(fields.put(Spelling.fold(key), value) == null, "%s is set twice; keep one", key);
        });
        return fields;
    }

    private static <T> T required(Map<String, Object> fields, String key, Function<Object, T> reader) {
        return optional(fields, key, reader)
                .orElseThrow(() -> new IllegalArgumentException(key + " is missing; " + FORM));
    }

    private static <T> Optional<T> optional(Map<String, Object> fields, String key, Function<Object, T> reader) {
        try {
            return Optional.ofNullable(fields.get(key)).map(reader);
        } catch (IllegalArgumentException e) {
            throw new IllegalArgumentException(key + ": " + e.getMessage(), e);
        }
    }
}
