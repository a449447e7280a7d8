package dev.hapax.engine.commit;

import dev.hapax.blockindex.Row;
import dev.hapax.containers.ContainerStore;
import dev.hapax.core.DamageException;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import dev.hapax.oplog.OperationsLog;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Builds the parts that take a change from memory to the log and on to the tree, and recovers them. */
public final class Commits implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(Commits.class);

    /** Several times what can be written before a checkpoint counts it. */
    private static final long SPARE_ROOM_BYTES = 4L << 30;

    private final Context context;
    private final Metadata metadata;
    private final Containers containers;
    private final OperationsLog log;
    private final Path logFile;
    private final Journal journal;
    private final Ledger ledger;
    private final SpaceGuard space;
    private final Checkpointer checkpointer;
    private final Committer committer;
    private final Throttle throttle;
    private final PendingFiles pending;
    private final Keeper keeper;
    private final Stamp stamp;

    public Commits(Context context, Metadata metadata, Containers containers, OperationsLog log, Path logFile)
            throws IOException {
        this.context = context;
        this.metadata = metadata;
        this.containers = containers;
        this.log = log;
        this.logFile = logFile;
        Checkpoint last = Checkpoint.read(metadata.tree());
        journal = new Journal(metadata, last.recordNumber());
        ledger = new Ledger(metadata.tree(), context.tuning().containerBytes());
        space = new SpaceGuard(context, metadata);
        containers.skipCompressionOnlyIf(this::hasRoomToSpare);
        checkpointer = new Checkpointer(context, last, metadata, containers, log, journal, ledger, space);
        pending = new PendingFiles(
                context.disk(), context.settings().logFolder().resolve("pending"), context.encryption());
        keeper = new Keeper(pending, metadata, containers, journal, checkpointer);
        stamp = new Stamp(context.disk(), context.settings().containersFolder(), context.storeId());
        committer = new Committer(context, metadata, containers, log, journal, checkpointer, space, keeper, stamp);
        throttle = new Throttle(context, metadata, containers, log, journal, committer, keeper, checkpointer, space);
    }

    /** Whether all that is yet to be compressed hard takes a small part of the room that is left. */
    private boolean hasRoomToSpare() {
        return !space.isLow()
                && space.freeBytes() > SPARE_ROOM_BYTES + 4 * ledger.totals().lightBytes();
    }

    /** Replays the log and the pending files in memory. Nothing is written before {@link Replay#resume}. */
    public Replay replay() throws IOException {
        try (MapBacklog backlog = new MapBacklog(context.tuning(), journal, metadata.mappings())) {
            return replay(backlog);
        }
    }

    private Replay replay(MapBacklog backlog) throws IOException {
        Recovery recovery =
                new Recovery(checkpointer.last(), journal, backlog, metadata.containers(), context.fingerprinter());
        List<Long> strays = new ArrayList<>();
        Optional<OperationsLog.Damage> damage = log.replay((position, commit) -> {
            if (strays.isEmpty() && Continuity.holds(commit, recovery.next(), journal.lastNumber())) {
                LogRecords.parse(commit, logFile, recovery);
            } else {
                strays.add(position);
            }
        });
        log.corrections().forEach(damaged -> context.health().corrected(logFile + " is damaged " + damaged));
        journal.endOfLog();
        committer.resume(recovery.next());
        if (pending.exist()) {
            pending.sync();
            recovery.replayPending(pending, pendingSalt());
        }
        backlog.apply();
        Stamp.Reading stamped = stamp.read();
        if (stamped == null && stamp.exists()) {
            context.health().corrected(stamp + " is damaged");
        }
        return strays.isEmpty()
                ? new Replay(recovery, damage.orElse(null), false, stamped)
                : new Replay(recovery, new OperationsLog.Damage(strays.get(0), strays.size() - 1), true, stamped);
    }

    private long pendingSalt() throws IOException {
        byte[] run = metadata.index().get(Tables.RUN);
        return context.storeId() + (run == null ? 0 : new Unpacker(run).fixed64());
    }

    /** What a start has found, for its caller to judge. */
    public final class Replay {
        private final Recovery recovery;
        private final OperationsLog.@Nullable Damage damage;
        private final boolean logIsAhead;
        private final Stamp.@Nullable Reading stamped;

        /** The files that are newer than all that was found. */
        private final List<Long> unknown;

        private Replay(
                Recovery recovery,
                OperationsLog.@Nullable Damage damage,
                boolean logIsAhead,
                Stamp.@Nullable Reading stamped)
                throws IOException {
            this.logIsAhead = logIsAhead;
            this.unknown = recovery.unknownFiles(containers.medium(), metadata.index());
            this.recovery = recovery;
            this.damage = damage;
            this.stamped = stamped;
        }

        /** What stopped the log short, if anything did. */
        public OperationsLog.@Nullable Damage logDamage() {
            return damage;
        }

        /** Whether that is an intact commit which does not follow on from the index. */
        public boolean logIsAhead() {
            return logIsAhead;
        }

        /** Whether the containers tell of commits that were not found. */
        public boolean isBehind() {
            return stamped != null
                    && (stamped.recordNumber() > journal.lastNumber() || (stamped.stopped() && !unknown.isEmpty()));
        }

        /** Whether every commit that was acknowledged has been found, for certain. */
        public boolean isComplete() {
            return !isBehind() && !logIsAhead && (damage == null || (stamped != null && stamped.exact()));
        }

        /** Goes on from what was found, and returns the files that cannot be proved to be the garbage of a crash. */
        public List<Long> resume() throws IOException {
            recovery.resume(containers.unwritten(), metadata.index(), unknown);

            if (pending.exist() || !unknown.isEmpty()) {
                // Before any other change, since the entries that were not replayed would seem to follow on from it.
                journal.rows(List.of(new Row(
                        Tables.RUN,
                        new Packer().fixed64(context.environment().newNonce()).toArray())));
            }
            recovery.restoreFleeting();
            keeper.start(pendingSalt());
            DamageException lost = recovery.damage();
            if (lost != null) {
                context.health().writeFailed(lost);
            }
            List<Long> unexplained = new ArrayList<>();
            for (long id : unknown) {
                if (isComplete() && stamped != null && !containers.medium().isShared(id)) {
                    journal.rows(List.of(FileRecord.of(id, List.of()).row(Tables.DOOMED)));
                } else {
                    unexplained.add(id);
                }
            }
            return unexplained;
        }
    }

    /**
     * Stores what recovery found, unless that would keep clients waiting: the checkpoint is then due, and runs beside
     * them. Until it ends, each write is synced. An upgrade always waits for it, and so does a store with a bucket:
     * the id of a file must be spent for good before an upload of it can be under way.
     */
    public void checkpointAfterRecovery() throws IOException {
        assessSpace();
        // Always, since the checkpoint may find the disk full, and trims and deletes then need the log to make room.
        boolean logIsSecure = !context.health().hasFailed() && secureLog();
        if (!logIsSecure
                || !throttle.isWorthDeferring()
                || !stamp.exists()
                || context.settings().bucket() != null) {
            checkpointer.run();
        } else {
            // The chunk index learns of their chunks from their files.
            ContainerStore unwritten = containers.unwritten();
            context.health()
                    .guard(() -> space.withReserve(
                            () -> unwritten.awaitWrittenBefore(unwritten.seal().containerId())));
        }
    }

    private boolean secureLog() {
        try {
            return log.secureReplayed();
        } catch (IOException e) {
            LOG.warn("{}; the log takes no commit before a checkpoint", e.getMessage());
            return false;
        }
    }

    /** Tells the containers' folder that the store is running. It must come before the first request. */
    public void begin() throws IOException {
        log.renewHeader();
        // A power cut may yet take a commit that is in doubt. Nobody was promised it unless the stamp has it.
        Stamp.Reading earlier = log.isInDoubt() ? stamp.read() : null;
        long promised = earlier != null && earlier.exact() ? earlier.recordNumber() : committer.durableNumber();
        stamp.begin(Math.max(promised, checkpointer.last().recordNumber()), false);
    }

    /** Tells it that the store has stopped, if a checkpoint holds everything. */
    public void end() throws IOException {
        if (!checkpointer.isBehind()) {
            stamp.begin(journal.lastNumber(), true);
            keeper.release();
        }
    }

    /** Gives back the space of the pending files while clients are quiet. */
    public void tidyIfIdle() throws IOException {
        if (throttle.isIdle() && pending.sizeBytes() > 0) {
            keeper.release();
        }
    }

    public long pendingBytes() {
        return pending.sizeBytes();
    }

    @Override
    public void close() throws IOException {
        try (stamp) {
            pending.close();
        }
    }

    /** Looks at the disks, and at whether their free space is low for a store of this size. */
    public void assessSpace() throws IOException {
        if (!context.health().isReadOnly()) {
            space.assess(ledger.totals().diskBytes());
        }
    }

    /** Describes the records since the last checkpoint, a line each. */
    public void describeLog(Consumer<String> lines) throws IOException {
        LogPrinter.print(checkpointer.last(), committer.readLog(), logFile, lines);
    }

    public StoreStats.Log stats() {
        return new StoreStats.Log(
                log.usedBytes(), log.capacityBytes(), committer.commitCount(), checkpointer.checkpointCount());
    }

    public Journal journal() {
        return journal;
    }

    public Ledger ledger() {
        return ledger;
    }

    public SpaceGuard space() {
        return space;
    }

    public Checkpointer checkpointer() {
        return checkpointer;
    }

    public Committer committer() {
        return committer;
    }

    public Throttle throttle() {
        return throttle;
    }
}
