package dev.hapax.engine.tables;

import static java.util.Objects.requireNonNull;

import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.ContainerStore;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.oplog.OperationsLog;
import java.io.IOException;
import java.time.Instant;

/**
 * How much of the store's history the tree holds.
 *
 * @param logPosition where replay starts
 * @param recordNumber the last journal record that is included
 * @param next every container before this one is included, and every file before this one is accounted for
 */
public record Checkpoint(long logPosition, long recordNumber, ContainerStore.NextIds next, long epochSeconds) {
    public static final Checkpoint FIRST =
            new Checkpoint(OperationsLog.FIRST_POSITION, 0, new ContainerStore.NextIds(1, 1), 0);

    public static Checkpoint read(Tree tree) throws IOException {
        Unpacker in = new Unpacker(requireNonNull(tree.get(Tables.CHECKPOINT)));
        return new Checkpoint(
                in.number(), in.number(), new ContainerStore.NextIds(in.number(), in.number()), in.number());
    }

    public Row row() {
        return new Row(
                Tables.CHECKPOINT,
                new Packer()
                        .number(logPosition)
                        .number(recordNumber)
                        .number(next.containerId())
                        .number(next.fileId())
                        .number(epochSeconds)
                        .toArray());
    }

    public long lastContainerId() {
        return next.containerId() - 1;
    }

    public String time() {
        return epochSeconds == 0
                ? "the store's creation"
                : Instant.ofEpochSecond(epochSeconds).toString();
    }
}
