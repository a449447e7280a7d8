package dev.hapax.engine;

import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.engine.api.Administration;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.api.CompactReport;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.engine.commit.SpaceGuard;
import dev.hapax.engine.offsite.Offsite;
import dev.hapax.engine.tables.Totals;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** Carries out an administrator's requests, and gathers the figures. */
final class Administrator implements Administration {
    /** So that the figures show a small delete at once, without waiting long for a large one. */
    private static final int STATS_CLEANER_ROWS = 64 << 10;

    private final Engine engine;

    Administrator(Engine engine) {
        this.engine = engine;
    }

    @Override
    public List<VolumeInfo> volumes() {
        return engine.volumes.list();
    }

    @Override
    public void create(String name, long sizeBytes, ChunkerKind chunker) throws IOException {
        engine.volumes.create(name, sizeBytes, chunker);
    }

    @Override
    public void resize(String name, long sizeBytes, boolean force) throws IOException {
        engine.volumes.resize(name, sizeBytes, force);
    }

    @Override
    public void rename(String name, String newName) throws IOException {
        engine.volumes.rename(name, newName);
    }

    @Override
    public void delete(String name) throws IOException {
        engine.volumes.delete(name);
    }

    @Override
    public long bytesFreedByDeleting(String name) throws IOException {
        engine.volumes.settleAll();
        return engine.forecast.bytesFreedWithout(engine.volumes.withSnapshots(name));
    }

    @Override
    public void snapshot(String name, String snapshot) throws IOException {
        engine.volumes.snapshot(name, snapshot, "");
    }

    @Override
    public void cloneVolume(String source, String newName) throws IOException {
        engine.volumes.cloneVolume(source, newName);
    }

    @Override
    public void rollback(String snapshotName) throws IOException {
        engine.volumes.rollback(snapshotName);
    }

    @Override
    public List<String> detach(String name) throws IOException {
        return engine.volumes.detach(name);
    }

    @Override
    public Optional<VolumeInfo.Snapshot> promote(String name) throws IOException {
        return engine.volumes.replicas().promote(name);
    }

    @Override
    public StoreStats stats() throws IOException {
        try {
            if (!engine.context.health().isReadOnly()) {
                engine.volumes.settleAll();
                engine.collector.cleanSomeLayers(STATS_CLEANER_ROWS);
                engine.commits.checkpointer().run();
            }
        } catch (IOException e) {
            // A full or failed store is when the figures and their warnings matter most.
            if (!(e instanceof NoSpaceException) && !engine.context.health().hasFailed()) {
                throw e;
            }
        }
        engine.commits.assessSpace();
        return recentStats();
    }

    StoreStats recentStats() throws IOException {
        Totals totals = engine.commits.ledger().totals();
        long logicalBytes = volumes().stream()
                .filter(volume -> !volume.snapshot())
                .mapToLong(VolumeInfo::mappedBytes)
                .sum();
        StoreStats.Log log = engine.commits.stats();
        SpaceGuard space = engine.commits.space();
        long fixedBytes = log.capacityBytes() + engine.commits.pendingBytes() + space.reservedBytes();
        long diskBytes =
                totals.diskBytes() + engine.metadata.tree().diskBytes() + engine.indexes.diskBytes() + fixedBytes;
        long metadataBytes = diskBytes - fixedBytes - totals.storedBytes() - totals.reclaimableBytes();
        Optional<Offsite> offsite = Optional.ofNullable(engine.offsite);
        return new StoreStats(
                new StoreStats.Space(
                        logicalBytes,
                        totals.uniqueBytes(),
                        totals.storedBytes(),
                        totals.reclaimableBytes(),
                        metadataBytes,
                        fixedBytes,
                        diskBytes,
                        space.freeBytes()),
                engine.indexes.chain().verdictCounts(),
                engine.indexes.stats(totals.chunkCount()),
                log,
                engine.collector.stats(),
                offsite.map(Offsite::stats).orElse(null),
                Stream.of(
                                engine.context.health().warnings().stream(),
                                space.warning().stream(),
                                engine.checker.scrub().warning().stream(),
                                engine.aside.warning().stream(),
                                engine.scheduler.warnings().stream(),
                                engine.metadata.tree().lackingCopies().stream()
                                        .map(
                                                copy -> copy
                                                        + " is missing or incomplete, so the block index has only one copy; it is made again when there is room"),
                                offsite.flatMap(Offsite::warning).stream())
                        .flatMap(lines -> lines)
                        .toList(),
                engine.checker.scrub().stats(),
                engine.context.health().corrections(),
                engine.collector.recompressor().waitingBytes());
    }

    @Override
    public long collect(Progress progress) throws IOException {
        requireChangeable();
        engine.volumes.settleAll();
        long freedBytes = engine.collector.collectAll(progress, engine::publish);
        engine.commits.assessSpace();
        return freedBytes;
    }

    @Override
    public CompactReport compact(Progress progress) throws IOException {
        requireChangeable();
        engine.volumes.settleAll();
        long reorderedBytes = engine.reorderer.compact(progress, () -> collect(progress));
        long recompressedBytes = engine.collector.recompressor().recompressAll(progress);
        if (recompressedBytes > 0 && engine.offsite != null) {
            // A bucket lets go of the old files only now.
            collect(progress);
        }
        return new CompactReport(reorderedBytes, recompressedBytes);
    }

    @Override
    public CheckReport check(boolean repair, Progress progress) throws IOException {
        if (repair) {
            requireChangeable();
        }
        CheckReport report = engine.checker.check(repair, progress);
        return engine.offsite == null
                ? report
                : engine.offsite.checkPoints(progress).addTo(report);
    }

    @Override
    public void reindex(IndexSettings index, Progress progress) throws IOException {
        requireChangeable();
        engine.indexes.indexer().rebuild(index, progress);
    }

    private void requireChangeable() throws IOException {
        if (engine.context.health().isReadOnly()) {
            engine.context.health().requireWorking();
        }
    }

    @Override
    public void describeLog(Consumer<String> lines) throws IOException {
        engine.commits.describeLog(lines);
    }
}
