package dev.hapax.engine.reorder;

import dev.hapax.blockindex.Mapping;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * One walk through the volumes, newest first, that finds the scattered windows. It leaves snapshots out: they share a
 * volume's order as far as they share its data.
 */
final class Survey {
    private final Catalog catalog;
    private final Mappings mappings;
    private final InFlight inFlight;
    private final Health health;
    private final Moves moves;
    private final Mover mover;
    private final Claims claims;
    private final int minGain;
    private long surveyedBytes;
    private boolean entriesSecured;

    /** Hears of a scattered window, and says whether to go on. */
    private interface Visitor {
        boolean visit(long volumeId, Mover.Plan plan) throws IOException;
    }

    /** Where the next window starts, and the plan for this one if it is scattered. */
    private record Step(long nextBlock, Mover.@Nullable Plan plan) {}

    /** It finds the windows that would gain so many read calls a MiB, from moving chunks up to a container. */
    Survey(Context context, Metadata metadata, Moves moves, Mover mover, long lastContainerId, int minGain) {
        this.catalog = metadata.catalog();
        this.mappings = metadata.mappings();
        this.inFlight = context.inFlight();
        this.health = context.health();
        this.moves = moves;
        this.mover = mover;
        this.claims = new Claims(lastContainerId, context.tuning().cacheBytes() / 4);
        this.minGain = minGain;
    }

    /** The volumes that are surveyed, in turn. */
    static List<Volume> volumes(Catalog catalog) {
        return catalog.volumes().stream()
                .filter(volume -> !volume.isSnapshot() && !volume.isDraft())
                .sorted(Comparator.comparingLong(Volume::id).reversed())
                .toList();
    }

    /** Changes nothing, and returns the bytes that rewriting would move, by their gain. */
    NavigableMap<Integer, Long> demand(Progress progress) throws IOException {
        NavigableMap<Integer, Long> demand = new TreeMap<>();
        walk(progress, (volumeId, plan) -> {
            demand.merge(plan.gain(), (long) plan.sizeBytes(), Long::sum);
            plan.window().claimRuns(claims);
            plan.chunks().keySet().forEach(address -> claims.add(ChunkAddress.unpack(address)));
            return true;
        });
        return demand;
    }

    /** Pays for what is moved. */
    interface Payer {
        boolean canAfford(long bytes);

        void pay(long bytes) throws IOException;
    }

    /** Rewrites the scattered windows, and says whether budget and space lasted for all of them. */
    boolean rewrite(Payer payer, Progress progress) throws IOException {
        return walk(progress, (volumeId, found) -> {
            if (!mover.makeRoom(found.sizeBytes())) {
                return false;
            }
            if (!entriesSecured) {
                mover.secureEntries(progress);
                entriesSecured = true;
            }
            // The addresses that were found may be gone by now.
            return inFlight.get(() -> rewrite(volumeId, found.window().firstBlock(), payer));
        });
    }

    private boolean rewrite(long volumeId, long firstBlock, Payer payer) throws IOException {
        Volume volume = catalog.findVolume(volumeId);
        if (volume != null) {
            Mover.Plan plan = mover.plan(window(volume, firstBlock), claims);
            if (!payer.canAfford(plan.sizeBytes())) {
                return false;
            }
            if (plan.gains(minGain)) {
                payer.pay(mover.move(plan, minGain));
            }
            window(volume, firstBlock).claimRuns(claims);
        }
        return true;
    }

    private boolean walk(Progress progress, Visitor visitor) throws IOException {
        List<Volume> volumes = volumes(catalog);
        long totalBytes = mappedBytes(catalog, inFlight);
        for (Volume volume : volumes) {
            try {
                for (long block = 0; block < Mappings.blockFrom(volume.sizeBytes()); ) {
                    progress.report("reordering", Math.min(surveyedBytes, totalBytes), totalBytes);
                    long firstBlock = block;
                    Step step = inFlight.get(() -> step(volume.id(), firstBlock));
                    if (step.plan != null && !visitor.visit(volume.id(), step.plan)) {
                        return false;
                    }
                    block = step.nextBlock;
                }
            } catch (DamageException e) {
                // The rest of that volume stays as it is. The others need not.
                health.damageFound(String.valueOf(e.getMessage()));
            }
        }
        return true;
    }

    /** What a survey looks at. */
    static long mappedBytes(Catalog catalog, InFlight inFlight) throws IOException {
        return inFlight.get(() -> volumes(catalog).stream()
                .mapToLong(volume -> catalog.layer(volume.layer()).mappedBytes())
                .sum());
    }

    private Step step(long volumeId, long firstBlock) throws IOException {
        Volume volume = catalog.findVolume(volumeId);
        if (volume == null) {
            return new Step(Long.MAX_VALUE, null);
        }
        Window window = window(volume, firstBlock);
        long nextBlock = firstBlock + Window.BLOCK_COUNT;
        if (window.blocks().isEmpty()) {
            long endBlock = Mappings.blockFrom(volume.sizeBytes());
            long used = mappings.chain(volume.layer()).nextBlock(nextBlock, endBlock);
            return new Step(used >= endBlock ? Long.MAX_VALUE : used - used % Window.BLOCK_COUNT, null);
        }
        surveyedBytes += window.mappedBytes();
        Mover.Plan plan = window.excess() < minGain ? null : mover.plan(window, claims);
        if (plan != null && plan.gains(minGain)) {
            return new Step(nextBlock, plan);
        }
        window.claimRuns(claims);
        return new Step(nextBlock, null);
    }

    /** The window as it will be once the moves so far are settled. */
    private Window window(Volume volume, long firstBlock) throws IOException {
        Moves.Lookup lookup = moves.lookup();
        List<Mapping> blocks = new ArrayList<>();
        for (long block = firstBlock; block < firstBlock + Window.BLOCK_COUNT; block++) {
            Mapping mapping = mappings.block(volume.layer(), block);
            if (!mapping.isEmpty()) {
                blocks.add(lookup.newest(mapping));
            }
        }
        return new Window(volume.layer(), firstBlock, blocks);
    }
}
