package dev.hapax.engine.check;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.NavigableSet;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeSet;

/**
 * Names the bytes of each volume and snapshot that cannot be read. One pass over the rows finds the blocks at which any
 * layer has such bytes, and each view is then read at those alone.
 */
final class AffectedRanges {
    private static final int SET_ENTRY_BYTES = 64;

    private final BlockIndex index;
    private final Catalog catalog;
    private final Mappings mappings;
    private final Checkpointer checkpointer;
    private final MappingScan scan;
    private final InFlight inFlight;
    private final Health health;
    private final long maxBlockCount;

    AffectedRanges(Context context, Metadata metadata, Commits commits, MappingScan scan) {
        this.index = metadata.index();
        this.catalog = metadata.catalog();
        this.mappings = metadata.mappings();
        this.checkpointer = commits.checkpointer();
        this.scan = scan;
        this.inFlight = context.inFlight();
        this.health = context.health();
        this.maxBlockCount = context.tuning().cacheBytes() / SET_ENTRY_BYTES;
    }

    void find(Findings findings, Progress progress) throws IOException {
        Suspects suspects = new Suspects(findings);
        try {
            if (!findings.treeDamaged) {
                gather(suspects, progress);
            }
        } catch (DamageException e) {
            findings.problem(e.getMessage());
            findings.treeDamaged = true;
        }
        for (String name : catalog.byName().keySet()) {
            long next = findings.hasAllRanges() ? -1 : 0;
            while (next >= 0) {
                progress.report("finding affected ranges", 0, 0);
                long block = next;
                next = inFlight.get(() -> {
                    Optional<Volume> volume = catalog.find(name);
                    return volume.isEmpty() ? -1 : examine(name, volume.get(), block, suspects, findings);
                });
            }
        }
    }

    private void gather(Suspects suspects, Progress progress) throws IOException {
        if (health.isReadOnly() || health.hasFailed()) {
            // The newest rows will not reach the tree, and none will move.
            for (Layer layer : catalog.layers()) {
                index.forEach(layer.id(), row -> {
                    progress.report("finding affected ranges", 0, 0);
                    suspects.consider(row.key(), Mapping.decode(row.value(), 0));
                });
            }
            return;
        }
        checkpointer.run();
        scan.run(
                rows -> {
                    rows.forEach(row -> suspects.consider(row.key(), Mapping.decode(row.value(), 0)));
                    return () -> progress.report("finding affected ranges", 0, 0);
                },
                (key, before, after) -> suspects.consider(key, after),
                () -> {});
    }

    /** The blocks to look at. That is all of them if there are too many, or if rows are lost. */
    private final class Suspects {
        private final Findings findings;
        private final NavigableSet<Long> blocks = new TreeSet<>();

        Suspects(Findings findings) {
            this.findings = findings;
        }

        void consider(Key key, Mapping mapping) {
            if (key.table() != Tables.HEALED
                    && mapping.pieces().stream().anyMatch(piece -> findings.isUnreadable(piece.chunk()))) {
                add(key.id());
            }
        }

        private synchronized void add(long block) {
            if (blocks.size() < maxBlockCount) {
                blocks.add(block);
            }
        }

        synchronized long firstFrom(long block) {
            return findings.treeDamaged || blocks.size() == maxBlockCount
                    ? block
                    : Objects.requireNonNullElse(blocks.ceiling(block), Tables.END);
        }
    }

    /** Looks at some blocks, and returns the next one, or -1 at the end. */
    private long examine(String name, Volume volume, long firstBlock, Suspects suspects, Findings findings)
            throws IOException {
        long endBlock = Mappings.blockFrom(volume.sizeBytes());
        long block = suspects.firstFrom(firstBlock);
        for (int count = 0; count < 1024 && block < endBlock; count++) {
            try {
                Mapping mapping = mappings.block(volume.layer(), block);
                mapping.pieces().stream()
                        .filter(piece -> findings.isUnreadable(piece.chunk()))
                        .forEach(piece -> findings.range(name, piece.start(), piece.end()));
                block = suspects.firstFrom(mapping.isEmpty() ? skipHole(volume, block, endBlock) : block + 1);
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
            return mappings.chain(volume.layer()).nextBlock(block + 1, endBlock);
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
