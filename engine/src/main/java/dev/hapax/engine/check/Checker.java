package dev.hapax.engine.check;

import dev.hapax.blockindex.Mapping;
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
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Checks a whole store, while it is in use, and names the bytes that any damage affects. */
public final class Checker {
    private final Tree tree;
    private final Catalog catalog;
    private final Mappings mappings;
    private final InFlight inFlight;
    private final ContainerCheck containers;
    private final UsageCheck usage;
    private final LineCheck lines;
    private final Scrub scrub;
    private final BloomKeeper bloom;

    private final Collector collector;
    private final Checkpointer checkpointer;
    private final Health health;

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
        this.catalog = metadata.catalog();
        this.mappings = metadata.mappings();
        this.inFlight = context.inFlight();
        FileCheck files = new FileCheck(context, metadata, containers, commits, chunks, collector);
        this.containers = new ContainerCheck(context, metadata, indexes, files);
        this.scrub = new Scrub(context, metadata, commits, collector, files, offsite);
        this.usage = new UsageCheck(context, metadata, commits);
        this.lines = new LineCheck(metadata, commits);
        this.bloom = indexes.bloom();

        this.collector = collector;
        this.checkpointer = commits.checkpointer();
        this.health = context.health();
    }

    public Scrub scrub() {
        return scrub;
    }

    public CheckReport check(boolean repair, Progress progress) throws IOException {
        Progress stoppable = health.stoppable(progress);
        return collector.exclusively(() -> {
            Findings findings = new Findings();
            inTree(findings, () -> verifyTree(findings));
            inTree(findings, () -> lines.run(repair, findings, stoppable));
            inTree(findings, () -> {
                checkpointer.run();
                usage.run(repair, findings, stoppable);
                if (repair) {
                    // With the counts known to be right, damage to chunks that nothing uses can simply be dropped.
                    collector.cleanAllLayers(stoppable);
                    checkpointer.run();
                    collector.sweep(stoppable);
                }
            });
            inTree(findings, () -> containers.run(checkpointer.last(), repair, findings, stoppable));
            if (findings.affectsData()) {
                for (Map.Entry<String, Volume> volume : catalog.byName().entrySet()) {
                    stoppable.report("finding affected ranges", 0, 0);
                    findRanges(volume.getKey(), findings);
                }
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
        });
    }

    private void verifyTree(Findings findings) throws IOException {
        if (!health.isReadOnly() && !health.hasFailed()) {
            checkpointer.mendTree();
        }
        tree.lackingCopies()
                .forEach(
                        copy -> findings.problem(
                                copy
                                        + " is missing or incomplete; no data is affected, and it is made again when the store has room and takes writes"));
        try {
            tree.verify(0, tree.sizeBytes(), (damage, written) -> {
                if (written) {
                    findings.repaired(damage + "; wrote it anew from the other copy");
                } else {
                    findings.problem(damage + "; no data is affected, and it is mended when the store takes writes");
                }
            });
        } catch (DamageException e) {
            findings.problem(e.getMessage()
                    + "; on the stopped store, --repair --discard-lost-pages gives up the ranges that such pages map");
            findings.treeDamaged = true;
        }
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

    private void findRanges(String name, Findings findings) throws IOException {
        long next = 0;
        while (next >= 0) {
            long block = next;
            next = inFlight.get(() -> {
                Optional<Volume> volume = catalog.find(name);
                return volume.isEmpty() ? -1 : examine(name, volume.get(), block, findings);
            });
        }
    }

    /** Looks at some blocks, and returns the next one, or -1 at the end. */
    private long examine(String name, Volume volume, long firstBlock, Findings findings) throws IOException {
        long endBlock = Mappings.blockFrom(volume.sizeBytes());
        long block = firstBlock;
        for (int count = 0; count < 1024 && block < endBlock; count++) {
            try {
                Mapping mapping = mappings.block(volume.layer(), block);
                mapping.pieces().stream()
                        .filter(piece -> findings.isUnreadable(piece.chunk()))
                        .forEach(piece -> findings.range(name, piece.start(), piece.end()));
                block = mapping.isEmpty() ? skipHole(volume, block, endBlock) : block + 1;
            } catch (DamageException e) {
                long end = endOfRun(block, endBlock, probe -> !isReadable(volume, probe));
                findings.range(name, Mappings.startOf(block), Math.min(volume.sizeBytes(), Mappings.startOf(end)));
                block = end;
            }
        }
        return block < endBlock ? block : -1;
    }

    private long skipHole(Volume volume, long block, long endBlock) throws IOException {
        try {
            return mappings.nextBlock(mappings.chain(volume.layer()), block + 1, endBlock);
        } catch (DamageException e) {
            // The scan met a damaged node, which may lie before or after the next block.
            return endOfRun(
                    block,
                    endBlock,
                    probe -> isReadable(volume, probe)
                            && mappings.block(volume.layer(), probe).isEmpty());
        }
    }

    private boolean isReadable(Volume volume, long block) throws IOException {
        try {
            mappings.block(volume.layer(), block);
            return true;
        } catch (DamageException e) {
            return false;
        }
    }

    @FunctionalInterface
    private interface BlockTest {
        boolean holds(long block) throws IOException;
    }

    /** Where the run of blocks that pass a test ends, found by doubling the stride and then halving it. */
    private static long endOfRun(long first, long endBlock, BlockTest test) throws IOException {
        long inside = first;
        long stride = 1;
        while (inside + stride < endBlock && test.holds(inside + stride)) {
            inside += stride;
            stride *= 2;
        }
        for (stride /= 2; stride > 0; stride /= 2) {
            if (inside + stride < endBlock && test.holds(inside + stride)) {
                inside += stride;
            }
        }
        return inside + 1;
    }
}
