package dev.hapax.engine.check;

import dev.hapax.blockindex.Tree;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.chunks.BloomKeeper;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.offsite.Offsite;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Crew;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.Metadata;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Checks a whole store, while it is in use and is being collected, and names the bytes that any damage affects. */
public final class Checker {
    private static final long TREE_TASK_BYTES = 1 << 20;

    private final Tree tree;
    private final ContainerCheck containers;
    private final Supplier<IndexAudit> audits;
    private final UsageCheck usage;
    private final LineCheck lines;
    private final AffectedRanges ranges;
    private final Scratch scratch;
    private final Scrub scrub;
    private final BloomKeeper bloom;

    private final Collector collector;
    private final Checkpointer checkpointer;
    private final Health health;
    private final Tuning tuning;

    /** Admits one check, or one step of the scrub, whose work a check does too. */
    private final Lock lock = new ReentrantLock(true);

    public Checker(
            Context context,
            Metadata metadata,
            Containers containers,
            Commits commits,
            Chunks chunks,
            Indexes indexes,
            Collector collector,
            @Nullable Offsite offsite) {
        this.tree = metadata.tree();
        FileCheck files = new FileCheck(context, metadata, containers, commits, chunks, collector);
        MappingScan scan = new MappingScan(context, metadata, commits);
        this.containers = new ContainerCheck(context, metadata, files);
        this.audits = () -> new IndexAudit(
                context,
                metadata,
                containers,
                chunks,
                indexes,
                commits.ledger().totals().chunkCount());
        this.scratch = new Scratch(context);
        this.scrub = new Scrub(context, metadata, commits, collector, files, offsite, lock);
        this.usage = new UsageCheck(context, metadata, commits, collector, scan, scratch);
        this.lines = new LineCheck(metadata, commits);
        this.ranges = new AffectedRanges(context, metadata, commits, scan);
        this.bloom = indexes.bloom();

        this.collector = collector;
        this.checkpointer = commits.checkpointer();
        this.health = context.health();
        this.tuning = context.tuning();
    }

    public Scrub scrub() {
        return scrub;
    }

    /** Takes up the last run's scrub, and deletes its temporary files. */
    public void recover() throws IOException {
        scrub.recover();
        if (!health.isReadOnly()) {
            scratch.clear();
        }
    }

    /** Waits for a check that is running. Once the store is stopping, that ends at its next safe point. */
    @SuppressWarnings("LockNotBeforeTry") // Getting the lock is all that there is to do.
    public void awaitEnd() {
        lock.lock();
        lock.unlock();
    }

    public CheckReport check(boolean repair, Progress progress) throws IOException {
        lock.lock();
        try {
            health.requireRunning();
            return run(repair, health.stoppable(progress));
        } finally {
            lock.unlock();
        }
    }

    private CheckReport run(boolean repair, Progress progress) throws IOException {
        Findings findings = new Findings();
        inTree(findings, () -> verifyTree(findings, progress));
        inTree(findings, () -> lines.run(repair, findings, progress));
        inTree(findings, () -> {
            checkpointer.run();
            usage.run(repair, findings, progress);
            if (repair) {
                dropUnused(progress);
            }
        });
        long endId = checkpointer.last().next().containerId();
        inTree(findings, () -> containers.run(endId, audits.get(), repair, findings, progress));
        if (findings.affectsData()) {
            ranges.find(findings, progress);
        }
        if (repair && !findings.treeDamaged) {
            checkpointer.run();
            if (findings.hasRepairs()) {
                // It lacks the chunks of any directory that was unreadable when it was filled.
                bloom.rebuild();
            }
        }
        CheckReport report = findings.report();
        health.replaceDamage(report.problems());
        if (report.problems().isEmpty()) {
            scrub.damageGone();
        }
        return report;
    }

    /** With the counts known to be right, damage to chunks that nothing uses can simply be dropped. */
    private void dropUnused(Progress progress) throws IOException {
        collector.exclusively(() -> {
            collector.cleanAllLayers(progress);
            checkpointer.run();
            collector.sweep(progress);
            return true;
        });
    }

    private void verifyTree(Findings findings, Progress progress) throws IOException {
        if (!health.isReadOnly() && !health.hasFailed()) {
            checkpointer.mendTree();
        }
        tree.lackingCopies()
                .forEach(
                        copy -> findings.problem(
                                copy
                                        + " is missing or incomplete; no data is affected, and it is made again when the store has room and takes writes"));
        try (Crew crew = new Crew(tuning)) {
            long endBytes = tree.sizeBytes();
            for (long offset = 0; offset < endBytes; offset += TREE_TASK_BYTES) {
                progress.report("reading the block index", offset, endBytes);
                long from = offset;
                crew.submit(() -> verifyPages(from, findings));
            }
            crew.finish();
        }
    }

    private Io.Action verifyPages(long from, Findings findings) throws IOException {
        List<Runnable> notes = new ArrayList<>();
        try {
            tree.verify(
                    from,
                    from + TREE_TASK_BYTES,
                    (damage, written) -> notes.add(() -> {
                        if (written) {
                            findings.repaired(damage + "; wrote it anew from the other copy");
                        } else {
                            findings.problem(
                                    damage + "; no data is affected, and it is mended when the store takes writes");
                        }
                    }));
        } catch (DamageException e) {
            notes.add(() -> {
                if (!findings.treeDamaged) {
                    findings.problem(
                            e.getMessage()
                                    + "; on the stopped store, --repair --discard-lost-pages gives up the ranges that such pages map");
                }
                findings.treeDamaged = true;
            });
        }
        return () -> notes.forEach(Runnable::run);
    }

    /** Damage that escapes a step is the tree's. The other steps still run, as far as they can. */
    private void inTree(Findings findings, Io.Action step) throws IOException {
        try {
            step.run();
        } catch (DamageException e) {
            findings.problem(e.getMessage());
            findings.treeDamaged = true;
        } catch (IOException e) {
            if (!findings.treeDamaged || !health.hasFailed()) {
                throw e;
            }
        }
    }
}
