package dev.hapax.engine.commit;

import dev.hapax.core.DamageException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;

/** The log of a store that is not running yet: makes it, opens it, and says what damage to it means. */
public record LogFile(Disk disk, Path path, long storeId, Encryption encryption) {
    /** Makes an empty log, in place of any that is there. */
    public void create(long capacityBytes) throws IOException {
        OperationsLog.create(disk, path, storeId, capacityBytes);
    }

    /** Opens the log for replay onto a checkpoint. One that is missing or cut short counts as damaged from there on. */
    public OperationsLog open(Checkpoint checkpoint) throws IOException {
        return OperationsLog.openEvenIfLost(disk, path, storeId, checkpoint.logPosition(), encryption);
    }

    /** Describes the records after a checkpoint, a line each, without applying them. */
    public void print(Checkpoint checkpoint, Consumer<String> lines) throws IOException {
        try (OperationsLog log = open(checkpoint)) {
            Map<Long, byte[]> commits = new LinkedHashMap<>();
            Optional<OperationsLog.Damage> damage = log.replay(commits::put);
            LogPrinter.print(checkpoint, commits, path, lines);
            if (damage.isPresent()) {
                throw refusal(damage.get(), checkpoint);
            }
        }
    }

    /** The error for a log that cannot be replayed to its end, with what giving it up would cost. */
    public DamageException refusal(OperationsLog.Damage damage, Checkpoint checkpoint) {
        return new DamageException(
                path,
                describe(damage)
                        + "; `hapax check STORE --repair --discard-log` gives up the writes from there on, all made after "
                        + checkpoint.time());
    }

    public String describe(OperationsLog.Damage damage) {
        if (!disk.exists(path)) {
            return "it is missing";
        }
        return "the commit at position " + damage.position() + " is unreadable, with " + damage.laterCommitCount()
                + " more after it";
    }
}
