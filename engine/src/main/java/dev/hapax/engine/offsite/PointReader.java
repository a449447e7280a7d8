package dev.hapax.engine.offsite;

import com.google.common.collect.Maps;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.bucket.Triage;
import dev.hapax.containers.bucket.WatchedObjects;
import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** Finds and reads the recovery point that a restore is to use. It only reads, and the bucket's writer may be running. */
final class PointReader {
    private static final int MAX_ATTEMPTS = 3;

    private final ObjectStore objects;
    private final Triage triage;
    private final Encryption encryption;
    /** The segments that have been read, themselves or as their twins. */
    private final Set<Segment> readable = new HashSet<>();
    /** Why the twin of a segment had to be read. */
    private final Map<Segment, DamageException> replaced = new LinkedHashMap<>();

    /** The same for the first object of a point, by its name. */
    private final Map<String, DamageException> replacedPoints = new HashMap<>();

    /** A point, and what is wrong with each newer one. */
    record Choice(RecoveryPoint point, Map<String, DamageException> passedOver) {
        boolean lacksWrites() {
            return !passedOver.keySet().stream().allMatch(point::isRepeatedBy);
        }
    }

    /** Reads what a caller needs of a point. */
    @FunctionalInterface
    interface Trial {
        void run(RecoveryPoint point) throws IOException;
    }

    PointReader(ObjectStore objects, Encryption encryption) {
        this.encryption = encryption;
        this.objects = objects;
        this.triage = new Triage(new WatchedObjects(objects));
    }

    /** The newest point whose own object can be read, whatever its segments. */
    RecoveryPoint newestHead() throws IOException {
        return find(point -> {}).point;
    }

    /** Whether that point is a store's, and from an epoch or a later one. */
    boolean hasPoint(long storeId, int epoch) throws IOException {
        if (RecoveryPoint.names(objects).isEmpty()) {
            return false;
        }
        RecoveryPoint point = newestHead();
        return point.store().storeId() == storeId && point.epoch() >= epoch;
    }

    /** The newest point that can be read whole. No segment is read that an earlier call has. */
    Choice choose() throws IOException {
        return choose(point -> {
            for (Segment segment : point.segments()) {
                if (!readable.contains(segment)) {
                    read(segment);
                }
            }
        });
    }

    /** The newest point that passes a trial, which ran on it last. */
    Choice choose(Trial trial) throws IOException {
        Choice choice = find(trial);
        for (Map.Entry<String, DamageException> newer : choice.passedOver.entrySet()) {
            if (Triage.mayPass(newer.getValue()) && !choice.point.isRepeatedBy(newer.getKey())) {
                throw new UnavailableException(
                        newer.getValue().getMessage() + "; try again later, or give up the writes after "
                                + Instant.ofEpochSecond(choice.point.epochSeconds()) + " by deleting "
                                + objects.describe(newer.getKey()) + " and its second copy, whose name ends in -2",
                        newer.getValue());
            }
        }
        return choice;
    }

    private Choice find(Trial trial) throws IOException {
        Map<String, DamageException> failed = new LinkedHashMap<>();
        List<String> names = RecoveryPoint.names(objects);
        int attempt = 1;
        while (failed.size() < names.size()) {
            String name = names.get(failed.size());
            try {
                RecoveryPoint point =
                        RecoveryPoint.read(triage, encryption, name, damage -> replacedPoints.put(name, damage));
                trial.run(point);
                return new Choice(point, failed);
            } catch (DamageException e) {
                List<String> current = RecoveryPoint.names(objects);
                if (current.contains(name)) {
                    failed.put(name, e);
                } else if (attempt++ < MAX_ATTEMPTS) {
                    // Its writer has replaced it meanwhile.
                    names = current;
                    failed.clear();
                } else {
                    throw new UnavailableException(
                            objects.describe("") + " replaces its recovery points faster than they are read; try again",
                            e);
                }
            }
        }
        if (failed.isEmpty()) {
            throw new RefusedException(objects.describe("")
                    + " holds no recovery point of a Hapax store; check the bucket and the prefix");
        }
        throw failed.values().iterator().next();
    }

    /** The rows of a segment, from its twin if need be. */
    List<Row> read(Segment segment) throws IOException {
        List<Row> rows;
        try {
            rows = segment.read(triage, encryption);
        } catch (DamageException first) {
            try {
                rows = segment.twin().read(triage, encryption);
            } catch (DamageException second) {
                throw Triage.mayPass(second) ? second : first;
            }
            replaced.put(segment, first);
        }
        readable.addAll(List.of(segment, segment.twin()));
        return rows;
    }

    /** The damage that was met on the way to a point and in it, and what was done instead, a line each. */
    List<String> damage(Choice choice) {
        List<String> lines = new ArrayList<>();
        Instant time = Instant.ofEpochSecond(choice.point.epochSeconds());
        choice.passedOver.forEach((name, damage) -> lines.add(damage.getMessage()
                + "; using the earlier recovery point, of " + time + ", which is " + age(time) + " old and "
                + (choice.point.isRepeatedBy(name) ? "holds the same" : "lacks the writes since then")));
        Set<Segment> used = new HashSet<>(choice.point.segments());
        used.addAll(Segment.twins(choice.point.segments()));
        Stream.concat(
                        Stream.ofNullable(replacedPoints.get(choice.point.name())),
                        Maps.filterKeys(replaced, used::contains).values().stream())
                .forEach(damage -> lines.add(damage.getMessage() + "; using its second copy, so nothing is lost"));
        return lines;
    }

    private static String age(Instant time) {
        Duration age = Duration.ofSeconds(
                Math.max(0, Duration.between(time, Instant.now()).toSeconds()));
        return age.toHours() + "h " + age.toMinutesPart() + "m " + age.toSecondsPart() + "s";
    }
}
