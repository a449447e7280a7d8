package dev.hapax.engine.offsite;

import com.google.common.collect.Sets;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.containers.bucket.Ownership;
import dev.hapax.containers.bucket.Triage;
import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The two recovery points that a writer keeps: whether they are sound, and what may be deleted beside them. Nothing is
 * deleted unless both are sound. Any thread may ask; changes need the publisher's lock.
 */
final class KeptPoints {
    private static final Logger LOG = LoggerFactory.getLogger(KeptPoints.class);
    private static final int MAX_DAMAGE_LINES = 100;
    private static final int NAMES_PER_REQUEST = 1000;

    private final ObjectStore objects;
    private final Triage triage;
    private final Ownership ownership;
    private final BucketMedium medium;

    /** At most two, the newest first. */
    private volatile List<Kept> kept = List.of();
    /** The points and segments in the bucket, but for a later writer's, as of the last survey. */
    private final Set<String> listed = new LinkedHashSet<>();

    private final Set<String> damage = new LinkedHashSet<>();
    private boolean sweptAbandoned;
    private int pointsSinceSurvey;

    private static final class Kept {
        private final RecoveryPoint point;
        /** The point's own objects that the bucket is known to have had. */
        private final List<String> objectNames;
        /** Files that the point is known not to name. */
        private Set<Long> doomed = Set.of();

        private volatile boolean sound = true;

        Kept(RecoveryPoint point, List<String> objectNames) {
            this.point = point;
            this.objectNames = objectNames;
        }

        Stream<String> names() {
            return Stream.concat(objectNames.stream(), point.segments().stream().map(Segment::name));
        }
    }

    /** Finds this writer's points, and refuses a tree that is older than one of them. */
    KeptPoints(Offsite offsite, long treeVersion) throws IOException {
        this.objects = offsite.objects;
        this.triage = offsite.triage;
        this.ownership = offsite.ownership;
        this.medium = offsite.medium;
        List<Kept> found = new ArrayList<>();
        List<String> names = objects.list(RecoveryPoint.FOLDER);
        for (String name : RecoveryPoint.names(names)) {
            // By its name, which holds even if the point is damaged.
            if (name.compareTo(RecoveryPoint.name(ownership.epoch(), treeVersion)) > 0) {
                ownership.confirm();
                if (name.compareTo(RecoveryPoint.name(ownership.epoch() + 1, 0)) >= 0) {
                    // It is fenced, and only reads.
                    continue;
                }
                throw new RefusedException("this folder is an old copy of the store: " + objects.describe("")
                        + " has a later state; use the folder that wrote that, or `hapax restore` into a new one");
            }
            if (found.size() < 2 && name.compareTo(RecoveryPoint.name(ownership.epoch(), 0)) >= 0) {
                try {
                    List<DamageException> replaced = new ArrayList<>();
                    RecoveryPoint point = RecoveryPoint.read(triage, offsite.encryption, name, replaced::add);
                    replaced.forEach(this::report);
                    // Release 1 wrote no second object, and a crash may come before it, so it is no damage.
                    Kept each = new Kept(
                            point,
                            point.objectNames().stream().filter(names::contains).toList());
                    each.sound = replaced.isEmpty() && each.objectNames.equals(point.objectNames());
                    found.add(each);
                } catch (DamageException e) {
                    report(e);
                }
            }
        }
        if (found.size() == 2) {
            // The put of a point that was given up may have arrived after all.
            found.get(1).sound &= Collections.disjoint(
                    Set.copyOf(found.get(0).point.segments()),
                    found.get(1).point.segments());
        }
        kept = List.copyOf(found);
    }

    @Nullable
    RecoveryPoint newest() {
        return points().stream().findFirst().orElse(null);
    }

    List<RecoveryPoint> points() {
        return kept.stream().map(each -> each.point).toList();
    }

    boolean isNewestSound() {
        return kept.stream().limit(1).anyMatch(each -> each.sound);
    }

    boolean areSound() {
        return kept.stream().filter(each -> each.sound).count() == 2;
    }

    /** Whether both are sound, and hold the same. */
    boolean areAlike() {
        List<RecoveryPoint> points = points();
        return points.size() == 2 && points.get(1).isRepeatedBy(points.get(0).name()) && areSound();
    }

    /** A survey takes a request for so many names. Spread over as many points, it costs each of them one. */
    boolean isSurveyDue() {
        return pointsSinceSurvey >= listed.size() / NAMES_PER_REQUEST;
    }

    /** Lists the bucket's metadata, notes what the points lack, and says whether a chain and its twins are all there. */
    boolean survey(List<Segment> chain) throws IOException {
        int nextEpoch = ownership.epoch() + 1;
        List<String> points = objects.list(RecoveryPoint.FOLDER, "", RecoveryPoint.name(nextEpoch, 0));
        List<String> segments = objects.list(Segment.FOLDER, "", new Segment(nextEpoch, 0, 0).name());
        pointsSinceSurvey = 0;
        listed.clear();
        points.stream().filter(RecoveryPoint.NAME.asMatchPredicate()).forEach(listed::add);
        segments.stream().filter(Segment.NAME.asMatchPredicate()).forEach(listed::add);

        Set<String> missing = missing(kept.stream().filter(each -> each.sound).flatMap(Kept::names));
        Set<String> missingLinks = missing(chain.stream().map(Segment::name));
        Set<String> missingTwins = missing(Segment.twins(chain).stream().map(Segment::name));
        missing.addAll(missingLinks);
        // A chain of release 1 has no twins at all, which is no damage.
        if (missingTwins.size() < chain.size()) {
            missing.addAll(missingTwins);
        }
        if (!missing.isEmpty()) {
            // It is no damage if a new owner has deleted them.
            ownership.confirm();
            missing.forEach(name -> report(new DamageException(objects.describe(name), "it is missing")));
            kept.forEach(each -> each.sound &= each.names().noneMatch(missing::contains));
        }
        return missingLinks.isEmpty() && missingTwins.isEmpty();
    }

    private Set<String> missing(Stream<String> names) {
        return names.filter(name -> !listed.contains(name)).collect(Collectors.toCollection(LinkedHashSet::new));
    }

    /** Hears that an object cannot be read. It may have been replaced and deleted since the reader learnt its name. */
    void noteDamage(String name, boolean inChain, DamageException found) throws IOException {
        List<Kept> hit = kept.stream()
                .filter(each -> each.names().anyMatch(name::equals))
                .toList();
        if (inChain || !hit.isEmpty()) {
            ownership.confirm();
            report(found);
            hit.forEach(each -> each.sound = false);
        }
    }

    private void report(DamageException found) {
        if (damage.size() < MAX_DAMAGE_LINES && damage.add(String.valueOf(found.getMessage()))) {
            LOG.warn("{}; new recovery points will replace it", found.getMessage());
        }
    }

    List<String> takeDamage() {
        List<String> lines = List.copyOf(damage);
        damage.clear();
        return lines;
    }

    /** Hears of a point that is now in the bucket. */
    void add(RecoveryPoint point) {
        kept = Stream.concat(Stream.of(new Kept(point, point.objectNames())), kept.stream())
                .limit(2)
                .toList();
        listed.addAll(point.objectNames());
        pointsSinceSurvey++;
    }

    /** Releases the files that neither point names, given those that the newest does not, and deletes other metadata. */
    void releaseRest(Set<Long> doomed) throws IOException {
        kept.get(0).doomed = doomed;
        // After the put and before any delete: that order is what fences this writer.
        ownership.confirm();
        if (areSound()) {
            medium.release(areAlike() ? doomed : Sets.intersection(doomed, kept.get(1).doomed));
            try {
                sweep();
            } catch (UnavailableException e) {
                LOG.warn("old recovery points stay until the next one: {}", e.getMessage());
            }
        }
    }

    /** Deletes older points, and then what only they or failed attempts used. */
    private void sweep() throws IOException {
        Set<String> needed = new HashSet<>();
        for (Kept each : kept) {
            each.names().forEach(needed::add);
            each.point.segments().forEach(segment -> needed.add(segment.twin().name()));
        }
        for (String folder : List.of(RecoveryPoint.FOLDER, Segment.FOLDER)) {
            for (String name : List.copyOf(listed)) {
                if (name.startsWith(folder) && !needed.contains(name)) {
                    triage.delete(name);
                    listed.remove(name);
                }
            }
        }
        if (!sweptAbandoned) {
            for (RecoveryPoint.FileRange range : kept.get(0).point.abandoned()) {
                medium.deleteAbandoned(range.fromId(), range.toId());
            }
            sweptAbandoned = true;
        }
    }
}
