package dev.hapax.engine.offsite;

import static java.util.Objects.requireNonNull;

import com.google.common.io.Closer;
import com.google.common.primitives.Ints;
import com.google.common.util.concurrent.SettableFuture;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.containers.bucket.BucketMedium;
import dev.hapax.containers.bucket.Ownership;
import dev.hapax.containers.bucket.Triage;
import dev.hapax.containers.bucket.WatchedObjects;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.crypto.WrappedKey;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.api.BucketSettings;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Maintenance;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.Checkpoint;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What a store with a bucket has beyond a local one: the medium, and the jobs that keep the bucket up to date. */
public final class Offsite {
    private static final Logger LOG = LoggerFactory.getLogger(Offsite.class);
    private static final Duration OWNERSHIP_INTERVAL = Duration.ofSeconds(5);
    /** How often a store that makes no points lists those it has. */
    private static final Duration SURVEY_INTERVAL = Duration.ofHours(1);
    /** How long a caller who needs a recovery point waits for a bucket that fails. */
    private static final Duration PATIENCE = Duration.ofSeconds(10);
    /** About what the heap holds for each page of the cache. */
    private static final int PAGE_OVERHEAD_BYTES = 160;

    final BucketSettings settings;
    final WatchedObjects objects;
    final Triage triage;
    final Ownership ownership;
    final BucketMedium medium;
    final ChangeLog changes;
    final RecoveryPoint.Identity store;
    final int segmentBytes;
    final Encryption encryption;
    private final BucketKeys keys;

    private final Health health;
    private final boolean background;
    private final SettableFuture<Boolean> fenced = SettableFuture.create();
    private final AtomicBoolean released = new AtomicBoolean();
    private @Nullable Publisher publisher;
    /** The bucket has every write that was flushed before this time. */
    private volatile Instant safeUntil = Instant.now();

    private volatile boolean publishedSinceStart;
    /** A run's first change is published at once, so that a copy of the stopped store is known to be old. */
    private volatile boolean publishedAChange;

    private volatile long publishedNanos = System.nanoTime();
    private long confirmedNanos = System.nanoTime();

    /**
     * What a look at the recovery points found, a line each.
     *
     * @param problems what is still wrong
     * @param repairs what has been mended since the last look
     */
    public record Verdict(List<String> problems, List<String> repairs) {
        /** A report with these lines too. */
        public CheckReport addTo(CheckReport report) {
            return new CheckReport(
                    report.containerCount(),
                    report.chunkCount(),
                    report.mappingCount(),
                    join(problems, report.problems()),
                    join(repairs, report.repairs()),
                    report.unreadable());
        }

        private static List<String> join(List<String> first, List<String> second) {
            return Stream.concat(first.stream(), second.stream())
                    .limit(CheckReport.MAX_ENTRIES)
                    .toList();
        }
    }

    public Offsite(Context context, Tree tree, List<WrappedKey> wrappedKeys, Closer closer) throws IOException {
        StoreSettings all = context.settings();
        Environment environment = context.environment();
        long storeId = context.storeId();
        Tuning tuning = context.tuning();
        this.settings = requireNonNull(all.bucket());
        this.health = context.health();
        this.encryption = context.encryption();
        this.background = tuning.background();
        this.store = new RecoveryPoint.Identity(storeId, all.fingerprint());
        this.segmentBytes = (int) (tuning.auxiliaryBlockBytes() / 4);
        objects = closer.register(new WatchedObjects(environment.buckets().connect(settings.address())));
        triage = new Triage(objects);
        PointReader reader = new PointReader(objects, encryption);
        ownership = Ownership.resume(
                objects,
                storeId,
                Checkpoint.read(tree).next().fileId(),
                epoch -> reader.hasPoint(storeId, epoch),
                health.isReadOnly());
        keys = new BucketKeys(objects, triage, ownership, wrappedKeys);
        int pageBytes = tuning.containerBytes() / 64;
        BucketMedium.Bounds bounds = new BucketMedium.Bounds(
                settings.spoolBytes(),
                pageBytes,
                health.isReadOnly()
                        ? 0
                        : Ints.saturatedCast(Math.min(
                                settings.cacheBytes() / pageBytes - 1, tuning.cacheBytes() / PAGE_OVERHEAD_BYTES)),
                (int) Math.max(2, Math.min(16, tuning.cacheBytes() / 2 / tuning.containerBytes())));
        medium = closer.register(new BucketMedium(
                environment.disk(), all.containersFolder(), objects, ownership, bounds, health::writeFailed));
        changes = new ChangeLog(
                environment.disk(),
                all.indexFolder().resolve("changes"),
                encryption,
                ownership.epoch(),
                segmentBytes,
                () -> Math.max(128L * segmentBytes, 2 * tree.sizeBytes()));
    }

    /** Refuses settings that would have a store look for its containers in the wrong place. */
    public static void requireSameMedium(StoreSettings settings, Disk disk) throws RefusedException {
        boolean inBucket = BucketMedium.isFormatted(disk, settings.containersFolder());
        if (inBucket && settings.bucket() == null) {
            throw new RefusedException("this store keeps its containers in a bucket; set s3.url in hapax.toml again");
        }
        if (!inBucket && settings.bucket() != null) {
            throw new RefusedException("s3.url is set, but " + settings.containersFolder() + " has no spool: a store is"
                    + " made with a bucket or without; remove s3.url, and move volumes with export and import");
        }
    }

    public ContainerMedium medium() {
        return medium;
    }

    /** Starts to follow the tree, which must not have changed since it was opened. */
    public void follow(Tree tree, Commits commits) throws IOException {
        publisher = new Publisher(this, tree, commits.ledger(), commits.checkpointer());
        publisher.published().ifPresent(point -> safeUntil = Instant.ofEpochSecond(point.epochSeconds()));
    }

    /** To be called after a checkpoint, which makes sure that the id of no file in the spool is used again. */
    public void start(Maintenance maintenance, Collector collector) throws IOException {
        // Before the first point, which is of no use without the key.
        stoppingIfFenced(keys::mend);
        if (publisher().published().isEmpty()) {
            // Until it has a point, a new store could be given the same prefix.
            publish(false);
        }
        if (background) {
            medium.start();
            maintenance.repeatEvenIfFailed(new Maintenance.Job("ownership", 250, this::confirmIfDue));
            maintenance.repeat(new Maintenance.Job("recovery point", 250, this::publishIfDue));
            maintenance.repeat(new Maintenance.Job("delete", 250, () -> deleteReleased(collector)));
        }
    }

    /** During an outage this is also what finds that the bucket is back. */
    private void confirmIfDue() throws IOException {
        if (ownership.isLost()
                || objects.fault() != null
                || System.nanoTime() - confirmedNanos > OWNERSHIP_INTERVAL.toNanos()) {
            stoppingIfFenced(ownership::confirm);
            confirmedNanos = System.nanoTime();
        }
    }

    private void publishIfDue() throws IOException {
        Instant now = Instant.now();
        if (!publishedSinceStart || !publisher().isSound()) {
            // It may have nothing to add, and still finds what the last run left to delete.
            publish(false);
        } else if (!publisher().isBehind()) {
            safeUntil = now;
            Duration rest = publisher().isSettled() ? SURVEY_INTERVAL : settings.interval();
            if (Duration.ofNanos(System.nanoTime() - publishedNanos).compareTo(rest) >= 0) {
                publish(true);
            }
        } else if (!publishedAChange || Duration.between(safeUntil, now).abs().compareTo(settings.interval()) >= 0) {
            publish(false);
            publishedAChange = true;
        }
    }

    private void deleteReleased(Collector collector) throws IOException {
        if (released.getAndSet(false)) {
            try {
                collector.deleteDoomed();
            } catch (IOException e) {
                released.set(true);
                throw e;
            }
        }
    }

    /** Makes a recovery point of every change so far; see {@link Publisher#publish}. */
    void publish(boolean settle) throws IOException {
        stoppingIfFenced(() -> safeUntil = publisher().publish(settle));
        publishedNanos = System.nanoTime();
        publishedSinceStart = true;
        released.set(true);
    }

    /** Brings both points up to every change so far, so that all garbage is released. It outlasts a short fault. */
    public void publishPatiently() throws IOException {
        settlePatiently();
        if (!publisher().isSettled()) {
            settlePatiently();
        }
    }

    private void settlePatiently() throws IOException {
        long deadline = System.nanoTime() + PATIENCE.toNanos();
        while (true) {
            try {
                publish(true);
                return;
            } catch (UnavailableException e) {
                if (!background || System.nanoTime() - deadline > 0) {
                    throw e;
                }
                Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(500));
            }
        }
    }

    /**
     * Reads every object of the recovery points, and replaces the points if any is lost or damaged. While it reads, it
     * holds no lock. An outage is thrown, and is no damage.
     */
    public Verdict checkPoints(Progress progress) throws IOException {
        stoppingIfFenced(() -> {
            ownership.confirm();
            PointCheck.run(triage, encryption, publisher(), health.stoppable(progress));
        });
        if (health.isReadOnly()) {
            return new Verdict(publisher().takeDamage(), List.of());
        }
        String failure = null;
        if (!publisher().isSound() || !medium.unreadableSpoolFiles().isEmpty()) {
            try {
                health.requireNotFailed();
                publishPatiently();
            } catch (IOException e) {
                ownership.requireNotLost();
                failure =
                        "the recovery points in " + objects.describe("") + " could not be replaced: " + e.getMessage();
            }
        }
        List<String> problems = new ArrayList<>(medium.unreadableSpoolFiles());
        List<String> damage = publisher().takeDamage();
        if (failure != null) {
            problems.addAll(damage);
            problems.add(failure);
            return new Verdict(problems, List.of());
        }
        List<String> repairs = new ArrayList<>();
        damage.forEach(line -> repairs.add(line + "; made new recovery points"));
        stoppingIfFenced(() -> keys.mend().forEach(line -> repairs.add(line + "; wrote it again")));
        return new Verdict(problems, repairs);
    }

    /** Makes these the only wrapped keys in the bucket. */
    public void replaceKeys(List<WrappedKey> wrappedKeys) throws IOException {
        stoppingIfFenced(() -> keys.replace(wrappedKeys));
    }

    private void stoppingIfFenced(Io.Action work) throws IOException {
        try {
            work.run();
        } catch (IOException e) {
            try {
                ownership.requireNotLost();
            } catch (RefusedException loss) {
                health.fail(String.valueOf(loss.getMessage()));
                medium.refuseWaits(String.valueOf(loss.getMessage()));
                fenced.set(true);
                throw loss;
            }
            throw e;
        }
    }

    public void whenFenced(Runnable action) {
        fenced.addListener(action, Runnable::run);
    }

    public void refuseWaits() {
        medium.refuseWaits("the store is shutting down while its spool is full");
    }

    /** Makes the last recovery points, once nothing changes any more. Either then restores all. */
    public void stop() throws IOException {
        if (publisher().isBehind() || !publisher().isSettled()) {
            if (background) {
                LOG.info("making a recovery point in {}", objects.describe(""));
            }
            try {
                publishPatiently();
            } catch (UnavailableException | NoSpaceException e) {
                if (!publisher().isBehind() && publisher().isNewestSound()) {
                    LOG.warn(
                            "only one recovery point is up to date until the store is next opened: {}", e.getMessage());
                    return;
                }
                throw new UnavailableException(
                        "every write is safe in the store's folder, but the bucket lacks those after "
                                + safeUntil.truncatedTo(ChronoUnit.SECONDS) + " until the store is next opened: "
                                + e.getMessage(),
                        e);
            }
        }
    }

    public StoreStats.Bucket stats() {
        BucketMedium.Backlog backlog = medium.backlog();
        return new StoreStats.Bucket(
                settings.address().url(),
                fault() == null,
                backlog.fileCount(),
                backlog.sizeBytes(),
                backlog.limitBytes(),
                medium.cacheBytes(),
                publisher().published().map(RecoveryPoint::epochSeconds).orElse(0L),
                publisher().isBehind()
                        ? Math.max(1, Duration.between(safeUntil, Instant.now()).toSeconds())
                        : 0,
                objects.traffic());
    }

    public Optional<String> warning() {
        BucketMedium.Backlog backlog = medium.backlog();
        String state = backlog.sizeBytes() >= backlog.limitBytes()
                ? "the spool is full, and writes wait: "
                : (backlog.sizeBytes() >> 20) + " MiB wait in the spool: ";
        return Optional.ofNullable(fault())
                .map(fault -> state + fault.getMessage())
                .or(() -> medium.unreadableSpoolFiles().stream().findFirst());
    }

    private @Nullable IOException fault() {
        IOException fault = objects.fault();
        return fault != null ? fault : medium.backlog().failure();
    }

    /** Says what the recovery points are to keep for a restore. */
    public void saveSettings(String text) {
        publisher().saveSettings(text);
    }

    Publisher publisher() {
        return requireNonNull(publisher);
    }
}
