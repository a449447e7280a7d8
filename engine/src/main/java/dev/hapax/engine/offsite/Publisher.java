package dev.hapax.engine.offsite;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.containers.bucket.Ownership;
import dev.hapax.core.DamageException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.core.io.Packer;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Makes recovery points. A point is a scan of the tree, made while checkpoints go on, and then every change since the
 * scan began, up to one commit. The next point adds the changes since, after a crash too. No request to the bucket is made under the
 * checkpoint lock, and an attempt that fails is taken up where it stopped.
 *
 * <p>Each segment is stored as two twins, and points name the one and the other in turn. So a point shares no object with
 * the one before it, and still costs only what changed.
 */
final class Publisher {
    private static final Key FIRST_KEY = new Key(Long.MIN_VALUE, Long.MIN_VALUE);
    private static final Key LAST_KEY = new Key(Long.MAX_VALUE, Long.MAX_VALUE);
    private static final int SCAN_ROWS = 64;
    private static final int MAX_CHANGE_SEGMENTS = 512;
    /** Any more wait for the next point. */
    private static final int MAX_RELEASED_FILES = 1 << 16;

    private final ObjectStore objects;
    private final Encryption encryption;
    private final Ownership ownership;
    private final BucketMedium medium;
    private final Tree tree;
    private final Ledger ledger;
    private final Checkpointer checkpointer;
    private final ChangeLog changes;
    private final RecoveryPoint.Identity store;
    private volatile String settings;
    private final int segmentBytes;

    private final KeptPoints kept;

    /** The segments in the bucket that the next point starts with, or whose twins it does. */
    private final List<Segment> chain = new ArrayList<>();

    private int baseCount;
    /** Where the scan goes on, while there is one. */
    private @Nullable Key scanFrom;

    private @Nullable Cut cut;
    /** Whether the chain has lost an object, so that no point may build on it. */
    private volatile boolean broken;

    /** A commit of the tree that is on its way to being a point. Without changes, it is the published one. */
    private record Cut(
            long version, Instant time, long nextFileId, Set<Long> doomed, ChangeLog.@Nullable Batch changes) {}

    /** The tree must not have changed since it was opened. */
    Publisher(Offsite offsite, Tree tree, Ledger ledger, Checkpointer checkpointer) throws IOException {
        this.objects = offsite.objects;
        this.encryption = offsite.encryption;
        this.ownership = offsite.ownership;
        this.medium = offsite.medium;
        this.store = offsite.store;
        this.settings = offsite.settings.savedSettings();
        this.segmentBytes = offsite.segmentBytes;
        this.changes = offsite.changes;
        this.tree = tree;
        this.ledger = ledger;
        this.checkpointer = checkpointer;
        kept = new KeptPoints(offsite, ledger.version());
        RecoveryPoint newest = kept.newest();
        long mark = ChangeLog.markOf(tree.get(Tables.VERSION));
        if (newest != null && (newest.mark() == mark || newest.version() < ledger.version())) {
            changes.resume(newest.mark(), mark);
            chain.addAll(newest.segments());
            baseCount = newest.baseCount();
        } else {
            changes.resume(mark, mark);
            scanFrom = FIRST_KEY;
        }
        broken = !kept.survey(chain);
        tree.observe(changes::add);
    }

    void saveSettings(String text) {
        settings = text;
    }

    /** Whether a restore would now lack anything. */
    boolean isBehind() {
        RecoveryPoint point = kept.newest();
        return point == null
                || checkpointer.isBehind()
                || point.version() != ledger.version()
                || !point.settings().equals(settings);
    }

    /** Whether the bucket has two points, and neither is known to have lost anything. */
    boolean isSound() {
        return !broken && kept.areSound();
    }

    boolean isNewestSound() {
        return kept.isNewestSound();
    }

    /** Whether the points are sound, and the earlier one holds all that the newest does. */
    boolean isSettled() {
        return !broken && kept.areAlike();
    }

    Optional<RecoveryPoint> published() {
        return Optional.ofNullable(kept.newest());
    }

    /** The points to check. */
    List<RecoveryPoint> points() {
        return kept.points();
    }

    /** The segments that the next point would build on. */
    synchronized List<Segment> nextSegments() {
        return broken || chain.isEmpty() ? List.of() : unsharedSegments();
    }

    /** Hears that an object cannot be read. If it is still in use, the next points do without it. */
    synchronized void noteDamage(String name, DamageException damage) throws IOException {
        boolean inChain = chain.stream()
                .anyMatch(segment ->
                        segment.name().equals(name) || segment.twin().name().equals(name));
        kept.noteDamage(name, inChain, damage);
        broken |= inChain;
    }

    /** Takes out the descriptions of the damage that has been found, here or by listings. */
    synchronized List<String> takeDamage() {
        return kept.takeDamage();
    }

    /**
     * Returns once the bucket has a point with every change so far and a sound one before it, and the files that neither
     * needs are released.
     *
     * @param settle whether to make a point even if it only repeats the newest, so that the earlier one lacks nothing
     */
    synchronized Instant publish(boolean settle) throws IOException {
        if (settle || kept.isSurveyDue()) {
            broken |= !kept.survey(chain);
        }
        Instant time = makePoint(settle);
        return isSound() ? time : makePoint(settle);
    }

    /** A gap in the changes may show only once they are read. The second try then starts from a scan. */
    private Instant makePoint(boolean settle) throws IOException {
        for (int attempt = 0; attempt < 2; attempt++) {
            Instant time = tryPoint(settle);
            if (time != null) {
                return time;
            }
        }
        throw new UnavailableException("the changes for a recovery point could not be kept; starting it anew", null);
    }

    /** Returns null if it meets a gap. */
    private @Nullable Instant tryPoint(boolean settle) throws IOException {
        if (cut != null && !changes.hasGap() && !broken) {
            finish(cut);
        }
        cut = null;
        if (changes.hasGap() || broken || (scanFrom == null && isChainLong() && isBehind())) {
            changes.restart();
            chain.clear();
            broken = false;
            scanFrom = FIRST_KEY;
        }
        while (scanFrom != null) {
            scanSegment(scanFrom);
        }
        Instant time = Instant.now();
        checkpointer.run();
        checkpointer.betweenCheckpoints(() -> cut = cut(time, settle));
        return cut != null && finish(cut) ? time : null;
    }

    /** Whether the changes have outgrown the scan, so that a restore would mostly read rows that are replaced. */
    private boolean isChainLong() {
        List<Segment> later = chain.subList(baseCount, chain.size());
        long baseBytes = bytes(chain.subList(0, baseCount));
        return bytes(later) > baseBytes + segmentBytes || later.size() > MAX_CHANGE_SEGMENTS + baseCount;
    }

    private static long bytes(List<Segment> segments) {
        return segments.stream().mapToLong(Segment::sizeBytes).sum();
    }

    private void scanSegment(Key from) throws IOException {
        Packer rows = new Packer();
        Key next = from;
        while (next != null && rows.sizeBytes() < segmentBytes) {
            List<Row> some = tree.scan(next, LAST_KEY, SCAN_ROWS + 1);
            some.stream().limit(SCAN_ROWS).forEach(row -> Segment.append(rows, row));
            next = some.size() > SCAN_ROWS ? some.get(SCAN_ROWS).key() : null;
        }
        upload(changes.seal(rows));
        baseCount = chain.size();
        scanFrom = next;
    }

    /** Returns null if the changes have a gap. */
    private @Nullable Cut cut(Instant time, boolean settle) throws IOException {
        RecoveryPoint last = kept.newest();
        boolean same = last != null
                && (settle ? isSettled() : isSound())
                && last.version() == ledger.version()
                && (last.segments().equals(chain) || last.segments().equals(Segment.twins(chain)))
                && last.settings().equals(settings);
        // First, because nothing may fail between taking the changes and keeping them in the cut.
        Set<Long> doomed =
                tree.scan(new Key(Tables.DOOMED, 0), new Key(Tables.DOOMED, Tables.END), MAX_RELEASED_FILES).stream()
                        .map(row -> row.key().id())
                        .collect(Collectors.toSet());
        ChangeLog.Batch batch = null;
        if (!same) {
            // A version of its own, so that no two points have one name, even across a crash.
            checkpointer.commitCorrections();
            batch = changes.take();
            if (batch == null) {
                return null;
            }
        }
        // The file of a merge is doomed at first, and may have come into use since it was released.
        medium.retainAllBut(doomed);
        return new Cut(ledger.version(), time, checkpointer.last().next().fileId(), doomed, batch);
    }

    /** Returns false if the changes have a gap. */
    private boolean finish(Cut unfinished) throws IOException {
        ChangeLog.Batch batch = unfinished.changes;
        if (batch != null) {
            for (Segment.Sealed next = batch.peek(); next != null; next = batch.peek()) {
                upload(next);
                batch.advance();
            }
            if (batch.hasGap()) {
                return false;
            }
            medium.awaitUploadedBefore(unfinished.nextFileId);
            RecoveryPoint point = new RecoveryPoint(
                    store,
                    ownership.epoch(),
                    unfinished.version,
                    unfinished.time.getEpochSecond(),
                    settings,
                    published().map(RecoveryPoint::abandoned).orElse(List.of()),
                    baseCount,
                    unsharedSegments(),
                    batch.endMark());
            point.put(objects, encryption);
            kept.add(point);
            changes.release();
        }
        cut = null;
        kept.releaseRest(unfinished.doomed);
        return true;
    }

    /** The chain or its twins, whichever the newest point does not name. */
    private List<Segment> unsharedSegments() {
        boolean named = published()
                .filter(point -> point.segments().contains(chain.get(0)))
                .isPresent();
        return named ? Segment.twins(chain) : List.copyOf(chain);
    }

    private void upload(Segment.Sealed sealed) throws IOException {
        ownership.requireNotLost();
        objects.put(sealed.segment().name(), sealed.content());
        objects.put(sealed.segment().twin().name(), sealed.twinContent());
        chain.add(sealed.segment());
    }
}
