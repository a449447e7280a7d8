package dev.hapax.engine.commit;

import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/** Builds the parts that take a change from memory to the log and on to the tree, and recovers them. */
public final class Commits {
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

    public Commits(Context context, Metadata metadata, Containers containers, OperationsLog log, Path logFile)
            throws IOException {
        this.metadata = metadata;
        this.containers = containers;
        this.log = log;
        this.logFile = logFile;
        Checkpoint last = Checkpoint.read(metadata.tree());
        journal = new Journal(metadata, last.recordNumber());
        ledger = new Ledger(metadata.tree());
        space = new SpaceGuard(context, metadata);
        checkpointer = new Checkpointer(context, last, metadata, containers, log, journal, ledger, space);
        committer = new Committer(context, metadata, containers, log, journal, checkpointer, space);
        throttle = new Throttle(context, metadata, containers, log, journal, committer, checkpointer, space);
    }

    /** Replays the log, and returns what stopped it short, if anything did. */
    public Optional<OperationsLog.Damage> recover() throws IOException {
        Recovery recovery = new Recovery(checkpointer.last(), journal, metadata.containers());
        Optional<OperationsLog.Damage> damage =
                log.replay((position, commit) -> LogRecords.parse(commit, logFile, recovery));
        List<Long> orphans = recovery.resume(containers.unwritten(), containers.medium(), metadata.index());
        committer.resume(recovery.next());
        orphans.forEach(id -> journal.rows(List.of(FileRecord.of(id, List.of()).row(Tables.DOOMED))));
        return damage;
    }

    /** Looks at the disks, and at whether their free space is low for a store of this size. */
    public void assessSpace() throws IOException {
        space.assess(ledger.totals().diskBytes());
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
