package dev.hapax.engine;

import com.google.common.io.Closer;
import com.google.common.util.concurrent.ThreadFactoryBuilder;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.ContainerBuilder;
import dev.hapax.containers.ContainerFiles;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.containers.ContainerStore;
import dev.hapax.containers.FolderMedium;
import dev.hapax.containers.Location;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.filters.BlockIndexFilter;
import dev.hapax.filters.ByteCompareFilter;
import dev.hapax.filters.ChunkIndexFilter;
import dev.hapax.filters.ContainerCacheFilter;
import dev.hapax.filters.Filter;
import dev.hapax.filters.FilterChain;
import dev.hapax.filters.FilterKind;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts the parts of an open store together, starts them, and stops them. */
final class Engine {
    private static final Logger LOG = LoggerFactory.getLogger(Engine.class);
    private static final long IDLE_CHECKPOINT_MILLIS = 2000;

    final Health health = new Health();
    final InFlight inFlight = new InFlight();
    final Tuning tuning;
    final StoreFolders folders;
    final Tree tree;
    final OperationsLog log;
    final BlockIndex index;
    final Catalog catalog;
    final Journal journal;
    final Ledger ledger;
    final Chunks chunks;
    final SpaceGuard space;
    final Checkpointer checkpointer;
    final Committer committer;
    final ChunkIndexer indexer;
    final BloomKeeper bloom;
    final FilterChain chain;
    final Devices devices;
    final Volumes volumes;
    final LayerCleaner cleaner;
    final Collector collector;
    final Checker checker;
    final Forecast forecast;
    /** Present if the containers are in a bucket. */
    final @Nullable Offsite offsite;

    private final Disk disk;
    private final ContainerMedium medium;
    private final ContainerTable table;
    private final ContainerStore containers;
    private final Throttle throttle;
    private final Maintenance maintenance = new Maintenance(health);

    /** Everything that is opened is registered with {@code closer}, whether or not this returns. */
    Engine(
            StoreSettings settings,
            Environment environment,
            StoreFolders folders,
            Tree tree,
            OperationsLog log,
            Closer closer)
            throws IOException {
        this.disk = environment.disk();
        this.tuning = environment.tuning();
        this.folders = folders;
        this.tree = tree;
        this.log = log;
        long storeId = folders.storeId();
        long cacheBytes = tuning.cacheBytes();
        Checkpoint last = Checkpoint.read(tree);

        index = new BlockIndex(tree);
        catalog = Catalog.load(index);
        table = new ContainerTable(index, cacheBytes / 2);
        Mappings mappings = new Mappings(index, catalog, cacheBytes / 2);
        journal = new Journal(index, catalog, table, mappings, last.recordNumber());
        ledger = new Ledger(tree);
        space = new SpaceGuard(disk, settings, tuning, tree);

        offsite = settings.bucket() == null ? null : new Offsite(settings, environment, storeId, tree, health, closer);
        medium =
                offsite != null ? offsite.medium : closer.register(new FolderMedium(disk, settings.containersFolder()));
        Supplier<ContainerBuilder> newBuilder =
                () -> new ContainerBuilder(storeId, settings.compression(), tuning.containerBytes());
        containers = startContainers(tuning, medium, newBuilder, new WriteListener(table, health), closer);
        ContainerFiles files = new ContainerFiles(medium, storeId, cacheBytes * 3 / 2);
        closer.register(files::close);
        chunks = new Chunks(containers, table, files, mappings, health);

        checkpointer = new Checkpointer(last, journal, index, ledger, log, containers, table, space, health);
        committer = new Committer(journal, log, containers, table, checkpointer, space, health);
        throttle = new Throttle(tuning, index, journal, log, containers, committer, checkpointer, space, health);

        Lock appendLock = new ReentrantLock();
        Directories directories = new Directories(table, chunks, checkpointer, inFlight, appendLock, health);
        indexer = closer.register(
                new ChunkIndexer(disk, settings, storeId, tuning, directories, checkpointer, ledger::usageOf));
        bloom = new BloomKeeper(disk, settings, storeId, tuning, directories, checkpointer, ledger);
        chain = new FilterChain(settings.filters(), kind -> filter(kind, chunks, indexer, bloom, cacheBytes));

        Set<Long> healed = ConcurrentHashMap.newKeySet();
        Fingerprinter fingerprinter = environment.fingerprinter();
        Deduplicator deduplicator = new Deduplicator(
                fingerprinter, chain, containers, table, indexer, appendLock, mappings, journal, healed);
        DataPath path = new DataPath(
                catalog, mappings, chunks, deduplicator, journal, inFlight, throttle, indexer, space, medium);
        devices = new Devices(
                storeId, catalog, index, journal, path, new ExtentMaps(catalog, mappings, inFlight), committer);
        volumes = new Volumes(catalog, journal, devices, path, throttle, committer);

        cleaner = new LayerCleaner(index, catalog, journal, inFlight, throttle, health);
        Sweeper sweeper =
                new Sweeper(index, table, ledger, chunks, indexer, journal, checkpointer, inFlight, throttle, tuning);
        Merger merger = new Merger(
                index,
                table,
                containers,
                medium,
                chunks,
                fingerprinter,
                journal,
                checkpointer,
                inFlight,
                space,
                health,
                newBuilder);
        closer.register(merger::close);
        collector = new Collector(
                index, table, ledger, cleaner, sweeper, merger, checkpointer, throttle, space, health, healed, tuning);
        checker = new Checker(
                tree,
                catalog,
                mappings,
                inFlight,
                new ContainerCheck(index, table, files, chunks, fingerprinter, indexer, journal, collector),
                new UsageCheck(tree, folders.treeFile(), ledger, table, checkpointer, cacheBytes),
                bloom,
                cleaner,
                sweeper,
                collector,
                checkpointer,
                health);
        forecast = new Forecast(index, catalog, journal, ledger, cleaner, checkpointer, cacheBytes);
    }

    private static ContainerStore startContainers(
            Tuning tuning,
            ContainerMedium medium,
            Supplier<ContainerBuilder> newBuilder,
            WriteListener listener,
            Closer closer) {
        ExecutorService writers = Executors.newFixedThreadPool(
                tuning.builderCount(),
                new ThreadFactoryBuilder()
                        .setDaemon(true)
                        .setNameFormat("hapax-container-%d")
                        .build());
        ContainerStore containers = new ContainerStore(
                medium, newBuilder, tuning.builderCount(), listener, tuning.background() ? writers : unused -> {});
        closer.register(() -> {
            writers.shutdown();
            Uninterruptibles.awaitTerminationUninterruptibly(writers);
            containers.close();
        });
        return containers;
    }

    private static Filter filter(
            FilterKind kind, Chunks chunks, ChunkIndexer indexer, BloomKeeper bloom, long cacheBytes) {
        return switch (kind) {
            case BLOCK_INDEX -> new BlockIndexFilter();
            case BLOOM -> bloom.filter();
            case CONTAINER_CACHE ->
                new ContainerCacheFilter(chunks::prefetchFingerprints, (int) Math.min(1 << 26, cacheBytes / 72));
            case CHUNK_INDEX -> new ChunkIndexFilter(indexer::find);
            case BYTE_COMPARE -> new ByteCompareFilter();
        };
    }

    private record WriteListener(ContainerTable table, Health health) implements ContainerStore.Listener {
        @Override
        public void written(Location location, long[] chunkLengths) {
            table.addWritten(ContainerRecord.of(location, chunkLengths));
        }

        @Override
        public void failed(IOException cause) {
            health.writeFailed(cause);
        }
    }

    /** Replays the log, and returns what stopped it short, if anything did. */
    Optional<OperationsLog.Damage> recover() throws IOException {
        if (offsite != null) {
            offsite.follow(tree, ledger, checkpointer);
        }
        Recovery recovery = new Recovery(checkpointer.last(), journal, table);
        Optional<OperationsLog.Damage> damage =
                log.replay((position, commit) -> LogRecords.parse(commit, folders.logFile(), recovery));
        List<Long> orphans = recovery.resume(containers, medium, index);
        committer.resume(recovery.next());
        orphans.forEach(id -> journal.rows(List.of(FileRecord.of(id, List.of()).row(Tables.DOOMED))));
        volumes.dropDrafts();
        return damage;
    }

    /** Brings the derived data up to date, and starts the background jobs. A full disk stops none of it for good. */
    void start() throws IOException {
        try {
            despiteFullDisk(checkpointer::run);
        } catch (DamageException e) {
            // The store has failed, and says so. What can be read of it can still be copied out.
            LOG.warn("opened for reading only, because {}", e.getMessage());
            return;
        }

        despiteFullDisk(indexer::open);
        despiteFullDisk(bloom::open);
        space.assess(ledger.totals().diskBytes());
        if (offsite != null) {
            offsite.start(maintenance, collector);
        }
        if (tuning.background()) {
            maintenance.repeat("commit", 1000, this::commitAll);
            maintenance.repeat("space", 1000, () -> space.assess(ledger.totals().diskBytes()));
            maintenance.repeat("checkpoint", 50, this::checkpointIfDue);
            maintenance.repeat("index", 100, indexer::maintain);
            maintenance.repeat("bloom", 250, bloom::maintain);
            maintenance.repeat("collect", 250, collector::maintain);
        }
    }

    private void commitAll() throws IOException {
        devices.settleAll();
        committer.commit();
    }

    private void checkpointIfDue() throws IOException {
        checkpointer.runIf(() -> throttle.isCheckpointDue()
                || (checkpointer.isBehind()
                        && checkpointer.ageMillis()
                                > Math.min(
                                        tuning.checkpointMillis(),
                                        throttle.isIdle() ? IDLE_CHECKPOINT_MILLIS : Long.MAX_VALUE)));
    }

    /** Ends the background jobs and leaves nothing to recover. A store that has failed is left as it is. */
    void stop() throws IOException {
        health.stop();
        refuseWaits();
        maintenance.close();
        collector.exclusively(() -> {
            health.requireWorking();
            commitAll();
            despiteFullDisk(checkpointer::run);
            despiteFullDisk(indexer::flush);
            despiteFullDisk(bloom::flush);
            return true;
        });
        if (offsite != null) {
            offsite.stop();
        }
    }

    void refuseWaits() {
        if (offsite != null) {
            offsite.refuseWaits();
        }
    }

    /** Brings the bucket up to date, if there is one. */
    void publish() throws IOException {
        if (offsite != null) {
            offsite.publishPatiently();
        }
    }

    private static void despiteFullDisk(Io.Action work) throws IOException {
        try {
            work.run();
        } catch (NoSpaceException e) {
            LOG.warn("{}; that work waits until there is room", e.getMessage());
        }
    }
}
