package dev.hapax.engine.check;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Tree;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.offsite.Offsite;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Crew;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.ScrubRecord;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.locks.Lock;
import org.jspecify.annotations.Nullable;

/**
 * Reads both copies of the tree, every container file and any recovery points once in each interval, a step at a time, so that damage is found
 * while there is only one of it. It also gives the files of format 1 their parity.
 */
public final class Scrub {
    /** After each step, while clients are busy. That still reads about 80 TB of chunks in 30 days. */
    public static final long PAUSE_MILLIS = 100;

    private static final long TREE_STEP_BYTES = 1 << 20;
    private static final long SAVE_SECONDS = 60;

    private final Tree tree;
    private final BlockIndex index;
    private final FileCheck files;
    private final Collector collector;
    private final @Nullable Offsite offsite;
    private final Commits commits;
    private final Health health;
    private final InstantSource clock;
    private final long intervalSeconds;

    private final Tuning tuning;
    /** The checker's. */
    private final Lock lock;

    /** They change under that lock. */
    private volatile ScrubRecord state = ScrubRecord.first(0);

    private ScrubRecord saved = state;
    private long savedSeconds;

    Scrub(
            Context context,
            Metadata metadata,
            Commits commits,
            Collector collector,
            FileCheck files,
            @Nullable Offsite offsite,
            Lock lock) {
        this.lock = lock;
        this.tuning = context.tuning();
        this.offsite = offsite;
        this.tree = metadata.tree();
        this.index = metadata.index();
        this.files = files;
        this.collector = collector;
        this.commits = commits;
        this.health = context.health();
        this.clock = context.environment().clock();
        this.intervalSeconds = context.settings().scrubInterval().toSeconds();
    }

    /** Finds out where the last run left off. A store's first interval starts when it is first opened. */
    void recover() throws IOException {
        ScrubRecord found = ScrubRecord.read(index);
        state = Objects.requireNonNullElseGet(found, () -> ScrubRecord.first(now()));
        saved = found == null ? saved : found;
        save();
    }

    /** Takes one step if a scrub is running or due, and more for as long as clients are quiet. */
    public void maintain() throws IOException {
        while (step() && commits.throttle().isIdle()) {
            health.requireRunning();
        }
    }

    /** Takes a step, and says whether there are more. */
    public boolean step() throws IOException {
        // A start in the future means that the clock was wrong.
        if (intervalSeconds == 0
                || (!state.isRunning() && Math.abs(now() - state.startedSeconds()) < intervalSeconds)) {
            return false;
        }
        lock.lock();
        try {
            if (!state.isRunning()) {
                commits.checkpointer().run();
                long totalBytes = tree.sizeBytes() + commits.ledger().totals().fileBytes();
                state = state.begun(now(), commits.checkpointer().last().next().fileId(), totalBytes);
                save();
            }
            read(state);
            if (!state.isRunning() || Math.abs(now() - savedSeconds) >= SAVE_SECONDS) {
                save();
            }
            return state.isRunning();
        } finally {
            lock.unlock();
        }
    }

    private void read(ScrubRecord from) throws IOException {
        long correctedBefore = health.corrections().count();
        Findings findings = new Findings();
        ScrubRecord next = from.nextFileId() == 0 ? readTree(from, findings) : readFiles(from, findings);
        CheckReport found = findings.report();
        found.problems().forEach(health::damageFound);
        if (found.problems().isEmpty() && health.corrections().count() == correctedBefore) {
            found.repairs().forEach(health::corrected);
        }
        state = next.withCounts(
                from.correctedCount() + health.corrections().count() - correctedBefore,
                from.damagedCount() + Math.min(1, found.problems().size()));
    }

    private ScrubRecord readTree(ScrubRecord from, Findings findings) throws IOException {
        // No page is mended before a commit that a crash interrupted has been finished.
        commits.checkpointer().mendTree();
        long end = from.treeOffset() + TREE_STEP_BYTES;
        try {
            tree.verify(from.treeOffset(), end, (damage, written) -> {});
        } catch (DamageException e) {
            findings.problem(e.getMessage());
        }
        return from.advanced(end, end < tree.sizeBytes() ? 0 : 1, Math.min(end, tree.sizeBytes()) - from.treeOffset());
    }

    /** Reads one file while clients are busy, and otherwise enough for all cores. It stops at one that is not intact. */
    private ScrubRecord readFiles(ScrubRecord from, Findings findings) throws IOException {
        List<FileRecord> intact = new ArrayList<>();
        List<FileRecord> batch;
        try (Crew crew = new Crew(tuning)) {
            int count = commits.throttle().isIdle() ? crew.capacity() : 1;
            batch = index.scan(Tables.FILES, from.nextFileId(), from.endFileId(), count).stream()
                    .map(row -> FileRecord.decode(row.key().id(), row.value()))
                    .toList();
            for (FileRecord file : batch) {
                crew.submit(
                        () -> files.areIntact(file.containerIds(), chunks -> {}) ? () -> intact.add(file) : () -> {});
            }
            crew.finish();
        }
        if (batch.isEmpty()) {
            if (offsite != null) {
                Offsite.Verdict points = offsite.checkPoints(Progress.NONE);
                points.problems().forEach(findings::problem);
                points.repairs().forEach(findings::repaired);
            }
            return from.finished(now());
        }
        commits.throttle().makeRoom();
        ScrubRecord next = from;
        for (FileRecord file : batch) {
            next = next.advanced(next.treeOffset(), file.id() + 1, file.sizeBytes());
            boolean damaged = !intact.contains(file);
            if (damaged) {
                files.examine(file.containerIds(), true, findings, chunks -> {});
            }
            if (!file.hasParity() && !commits.space().isLow()) {
                addParity(file);
            }
            if (damaged) {
                // A step counts as one place of damage.
                break;
            }
        }
        return next;
    }

    private void addParity(FileRecord file) throws IOException {
        collector.exclusively(() -> {
            for (long containerId : file.containerIds()) {
                collector.rewriteSoon(containerId);
            }
            return true;
        });
    }

    /** Puts the progress into the journal. The caller holds the lock, or no job and no check runs. */
    public void save() {
        if (!state.equals(saved)) {
            saved = state;
            commits.journal().rows(List.of(saved.row()));
        }
        savedSeconds = now();
    }

    /** Hears that a check has found no damage. The caller holds the lock. */
    void damageGone() {
        state = state.withCounts(state.correctedCount(), 0);
        save();
    }

    public Optional<String> warning() {
        long count = state.damagedCount();
        return count == 0
                ? Optional.empty()
                : Optional.of("the scrub found damage that it could not mend, in " + count
                        + (count == 1 ? " place" : " places") + "; `hapax check` says what it affects");
    }

    public StoreStats.Scrub stats() {
        ScrubRecord now = state;
        return new StoreStats.Scrub(
                now.isRunning() && intervalSeconds > 0,
                now.doneBytes(),
                now.totalBytes(),
                now.finishedSeconds(),
                intervalSeconds == 0 ? 0 : now.startedSeconds() + intervalSeconds,
                now.correctedCount(),
                now.damagedCount());
    }

    private long now() {
        return clock.instant().getEpochSecond();
    }
}
