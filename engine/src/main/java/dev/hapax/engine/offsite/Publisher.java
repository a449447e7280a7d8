package dev.hapax.engine.offsite;

import static java.util.Objects.requireNonNull;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.containers.bucket.Ownership;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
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
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Makes recovery points. A point is a scan of the tree, made while checkpoints go on, and then every change since the
 * scan began, up to one commit. The next point adds the changes since. No request to the bucket is made under the
 * checkpoint lock, and an attempt that fails is taken up where it stopped.
 */
final class Publisher {
    private static final Logger LOG = LoggerFactory.getLogger(Publisher.class);
    private static final Key FIRST_KEY = new Key(Long.MIN_VALUE, Long.MIN_VALUE);
    private static final Key LAST_KEY = new Key(Long.MAX_VALUE, Long.MAX_VALUE);
    private static final int SCAN_ROWS = 64;
    private static final int MAX_CHANGE_SEGMENTS = 512;
    /** Any more wait for the next point. */
    private static final int MAX_RELEASED_FILES = 1 << 16;

    private final ObjectStore objects;
    private final Ownership ownership;
    private final BucketMedium medium;
    private final Tree tree;
    private final Ledger ledger;
    private final Checkpointer checkpointer;
    private final ChangeLog changes;
    private final RecoveryPoint.Identity store;
    private final String settings;
    private final int segmentBytes;

    private volatile @Nullable RecoveryPoint published;
    /** The segments in the bucket that the next point starts with. */
    private final List<Segment> chain = new ArrayList<>();

    private int baseCount;
    /** Where the scan goes on, while there is one. */
    private @Nullable Key scanFrom;

    private @Nullable Cut cut;
    private boolean sweptAbandoned;

    /** A commit of the tree that is on its way to being a point. Without changes, it is the published one. */
    private record Cut(
            long version, Instant time, long nextFileId, Set<Long> doomed, ChangeLog.@Nullable Batch changes) {}

    /** The tree must not have changed since it was opened. */
    Publisher(Offsite offsite, Tree tree, Ledger ledger, Checkpointer checkpointer) throws IOException {
        this.objects = offsite.objects;
        this.ownership = offsite.ownership;
        this.medium = offsite.medium;
        this.store = offsite.store;
        this.settings = offsite.settings.savedSettings();
        this.segmentBytes = offsite.segmentBytes;
        this.changes = offsite.changes;
        this.tree = tree;
        this.ledger = ledger;
        this.checkpointer = checkpointer;
        RecoveryPoint newest = RecoveryPoint.newest(objects)
                .filter(point -> point.epoch() == ownership.epoch())
                .orElse(null);
        if (newest != null && newest.version() > ledger.version()) {
            throw new RefusedException("this folder is an old copy of the store: " + objects.describe("")
                    + " has a later state; use the folder that wrote that, or `hapax restore` into a new one");
        }
        published = newest;
        if (newest != null && newest.version() == ledger.version()) {
            chain.addAll(newest.segments());
            baseCount = newest.baseCount();
        } else {
            scanFrom = FIRST_KEY;
        }
        tree.observe(changes::add);
    }

    /** Whether a restore would now lack anything. */
    boolean isBehind() {
        RecoveryPoint point = published;
        return point == null
                || checkpointer.isBehind()
                || point.version() != ledger.version()
                || !point.settings().equals(settings);
    }

    Optional<RecoveryPoint> published() {
        return Optional.ofNullable(published);
    }

    /** Returns once the bucket has a point with every change so far, and the files that it does not need are released. */
    synchronized Instant publish() throws IOException {
        if (cut != null && !changes.hasGap()) {
            finish(cut);
        }
        cut = null;
        if (changes.hasGap() || (scanFrom == null && isChainLong() && isBehind())) {
            changes.restart();
            chain.clear();
            scanFrom = FIRST_KEY;
        }
        while (scanFrom != null) {
            scanSegment(scanFrom);
        }
        Instant time = Instant.now();
        checkpointer.run();
        checkpointer.betweenCheckpoints(() -> cut = cut(time));
        finish(requireNonNull(cut));
        return time;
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
        Segment.Sealed sealed = changes.seal(rows);
        upload(sealed.segment(), sealed.content());
        baseCount = chain.size();
        scanFrom = next;
    }

    private Cut cut(Instant time) throws IOException {
        RecoveryPoint last = published;
        boolean same = last != null
                && last.version() == ledger.version()
                && last.segments().equals(chain)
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
                throw new UnavailableException(
                        "the changes for a recovery point could not be kept; starting it anew", null);
            }
        }
        // The file of a merge is doomed at first, and may have come into use since it was released.
        medium.retainAllBut(doomed);
        return new Cut(ledger.version(), time, checkpointer.last().next().fileId(), doomed, batch);
    }

    private void finish(Cut unfinished) throws IOException {
        ChangeLog.Batch batch = unfinished.changes;
        if (batch != null) {
            while (!batch.filed().isEmpty()) {
                upload(batch.filed().getFirst(), changes.read(batch.filed().getFirst()));
                changes.delete(batch.filed().removeFirst());
            }
            if (!chain.contains(batch.tail().segment())) {
                upload(batch.tail().segment(), batch.tail().content());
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
                    List.copyOf(chain));
            point.put(objects);
            published = point;
        }
        // After the put and before any delete: that order is what fences this writer.
        ownership.confirm();
        medium.release(unfinished.doomed);
        cut = null;
        try {
            sweep(requireNonNull(published));
        } catch (UnavailableException e) {
            LOG.warn("old recovery points stay until the next one: {}", e.getMessage());
        }
    }

    private void upload(Segment segment, byte[] content) throws IOException {
        ownership.requireNotLost();
        objects.put(segment.name(), content);
        chain.add(segment);
    }

    /** Deletes older points, and what only they or failed attempts used. A later writer's objects are left alone. */
    private void sweep(RecoveryPoint point) throws IOException {
        deleteAll(objects.list(RecoveryPoint.FOLDER, "", point.name()), RecoveryPoint.NAME.asMatchPredicate());
        Set<String> kept = point.segments().stream().map(Segment::name).collect(Collectors.toSet());
        deleteAll(
                objects.list(Segment.FOLDER, "", new Segment(point.epoch() + 1, 0, 0).name()),
                name -> Segment.NAME.matcher(name).matches() && !kept.contains(name));
        if (!sweptAbandoned) {
            for (RecoveryPoint.FileRange range : point.abandoned()) {
                medium.deleteAbandoned(range.fromId(), range.toId());
            }
            sweptAbandoned = true;
        }
    }

    private void deleteAll(List<String> names, Predicate<String> unused) throws IOException {
        for (String name : names) {
            if (unused.test(name)) {
                objects.delete(name);
            }
        }
    }
}
