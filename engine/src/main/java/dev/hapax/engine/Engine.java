package dev.hapax.engine;

import com.google.common.io.Closer;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.containers.FolderMedium;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.check.Checker;
import dev.hapax.engine.check.Forecast;
import dev.hapax.engine.check.Scrub;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.data.DataPath;
import dev.hapax.engine.data.Intake;
import dev.hapax.engine.offsite.Offsite;
import dev.hapax.engine.reorder.Reorderer;
import dev.hapax.engine.replication.Replication;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Maintenance;
import dev.hapax.engine.runtime.Maintenance.Job;
import dev.hapax.engine.schedule.Scheduler;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.volumes.Volumes;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts the parts of an open store together, starts them, and stops them. */
final class Engine {
    private static final Logger LOG = LoggerFactory.getLogger(Engine.class);

    final Context context;
    final Metadata metadata;
    final Containers containers;
    final Commits commits;
    final Chunks chunks;
    final Indexes indexes;
    final Collector collector;
    final Reorderer reorderer;
    final Checker checker;
    final Forecast forecast;
    final Volumes volumes;

    final Replication replication;
    final Scheduler scheduler;
    final SetAside aside;
    final KeyChanger keyChanger;

    /** Present if the containers are in a bucket. */
    final @Nullable Offsite offsite;

    private final Maintenance maintenance;

    /** Everything that is opened is registered with {@code closer}, whether or not this returns. */
    Engine(Context context, StoreFolders folders, SetAside aside, Tree tree, OperationsLog log, Closer closer)
            throws IOException {
        this.context = context;
        this.aside = aside;
        StoreSettings settings = context.settings();
        maintenance = new Maintenance(context.health());
        metadata = Metadata.load(tree, folders.treeFile(), context.tuning().cacheBytes());

        offsite = settings.bucket() == null ? null : new Offsite(context, tree, folders.wrappedKeys(), closer);
        ContainerMedium medium = offsite != null
                ? offsite.medium()
                : closer.register(new FolderMedium(context.disk(), settings.containersFolder()));
        containers = new Containers(context, metadata, medium);
        closer.register(containers::close);
        commits = closer.register(
                new Commits(context, metadata, containers, log, folders.log().path()));

        chunks = new Chunks(context, metadata, containers);
        closer.register(chunks::close);
        indexes = closer.register(new Indexes(context, metadata, commits, chunks));
        collector = new Collector(context, metadata, containers, commits, chunks, indexes);
        closer.register(collector::close);
        reorderer = new Reorderer(context, metadata, containers, commits, chunks, indexes, collector);
        checker = new Checker(context, metadata, containers, commits, chunks, indexes, collector, offsite);
        forecast = new Forecast(context, metadata, commits, collector);

        DataPath path = new DataPath(context, metadata, containers, commits, chunks, indexes);
        volumes = new Volumes(context, metadata, commits, path);
        replication = new Replication(
                context, metadata, volumes, path, new Intake(context, metadata, commits, chunks, indexes, path));
        scheduler = new Scheduler(context, metadata, volumes, replication);
        keyChanger = new KeyChanger(context, folders, commits.space(), offsite);
    }

    /** Finds, in memory alone, what the last run left. */
    Commits.Replay replay() throws IOException {
        if (offsite != null) {
            offsite.follow(metadata.tree(), commits);
        }
        return commits.replay();
    }

    /** Goes on from there, and returns the container files that nothing explains. */
    List<Long> resume(Commits.Replay replay) throws IOException {
        List<Long> unexplained = replay.resume();
        volumes.recover();
        checker.recover();
        return unexplained;
    }

    /** Brings the derived data up to date, and starts the background jobs. A full disk stops none of it for good. */
    void start() throws IOException {
        try {
            despiteFullDisk(commits::checkpointAfterRecovery);
            commits.begin();
            // This may take the checkpoint, if that was left for later.
            despiteFullDisk(indexes::open);
        } catch (IOException e) {
            if (!context.health().hasFailedOfDamage()) {
                throw e;
            }
            // The store has said why. What can be read of it can still be copied out.
            LOG.warn("opened for reading only");
            return;
        }
        commits.assessSpace();
        if (offsite != null) {
            offsite.start(maintenance, collector);
        }
        if (context.tuning().background()) {
            jobs().forEach(maintenance::repeat);
        }
    }

    /** What every store does in the background. */
    List<Job> jobs() {
        return List.of(
                // Apart from the commits, since it may wait for a bucket.
                new Job("settle", 1000, volumes::settleAll),
                new Job("commit", 1000, commits.committer()::commitAtLeisure),
                new Job("space", 1000, commits::assessSpace),
                new Job("checkpoint", 50, commits.throttle()::checkpointIfDue),
                new Job("index", 100, indexes.indexer()::maintain),
                new Job("rebuild", 100, indexes::maintain),
                new Job("collect", 250, collector::maintain),
                new Job("compress", 1000, collector.recompressor()::maintain),
                new Job("reorder", 1000, reorderer::maintain),
                new Job("scrub", Scrub.PAUSE_MILLIS, checker.scrub()::maintain),
                new Job("schedule", Scheduler.PAUSE_MILLIS, scheduler::maintain),
                new Job("tidy", 5000, this::tidy));
    }

    private void tidy() throws IOException {
        commits.checkpointer().mendTree();
        commits.tidyIfIdle();
        commits.checkpointer().shrinkTree(Progress.NONE);
    }

    /** Ends the background jobs and leaves nothing to recover. A store that has failed is left as it is. */
    void stop() throws IOException {
        context.health().stop();
        refuseWaits();
        maintenance.close();
        scheduler.close();
        keyChanger.awaitEnd();
        checker.awaitEnd();
        if (context.health().isReadOnly()) {
            return;
        }
        reorderer.stop();
        collector.exclusively(() -> {
            context.health().requireWorking();
            if (offsite == null) {
                // A command may end before the collector has seen the damage that it met.
                despiteFullDisk(collector::rewriteSome);
            }
            checker.scrub().save();
            volumes.settleAll();
            commits.committer().commit();
            despiteFullDisk(commits.checkpointer()::run);
            despiteFullDisk(indexes.indexer()::flush);
            despiteFullDisk(indexes.bloom()::flush);
            commits.end();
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
