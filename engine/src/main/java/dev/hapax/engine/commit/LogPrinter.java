package dev.hapax.engine.commit;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.Location;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;

/** Puts the log's records into words. */
final class LogPrinter implements LogRecords.Visitor {
    private final Consumer<String> lines;

    private LogPrinter(Consumer<String> lines) {
        this.lines = lines;
    }

    /** Prints commits, by position. */
    static void print(Checkpoint checkpoint, Map<Long, byte[]> commits, Path file, Consumer<String> lines)
            throws IOException {
        lines.accept("checkpoint of " + checkpoint.time() + ": holds records up to " + checkpoint.recordNumber()
                + ", replay starts at " + checkpoint.logPosition());
        for (Map.Entry<Long, byte[]> commit : commits.entrySet()) {
            LogRecords.parse(commit.getValue(), file, new LogPrinter(lines));
            lines.accept("commit at " + commit.getKey() + ": " + commit.getValue().length + " bytes");
        }
    }

    @Override
    public void container(ContainerRecord record) {
        Location at = record.location();
        lines.accept("  container " + record.id() + ": " + at.chunkCount() + " chunks, " + at.imageBytes()
                + " bytes in file " + at.fileId());
    }

    @Override
    public void chunk(ChunkAddress address, Fingerprint fingerprint, ByteBuffer bytes) {
        lines.accept("  chunk " + address + ": " + bytes.remaining() + " bytes, fingerprint "
                + HexFormat.of().toHexDigits(fingerprint.first()));
    }

    @Override
    public void map(long number, long layer, long from, long to, Mapping mapping) {
        String target = mapping.isEmpty()
                ? "a hole"
                : mapping.pieces().size() + " piece(s) from chunk "
                        + mapping.pieces().get(0).chunk();
        lines.accept(
                "  map #" + number + ": layer " + layer + ", " + (to - from) + " bytes at " + from + " to " + target);
    }

    @Override
    public void rows(long number, List<Row> rows) {
        for (Row row : rows) {
            lines.accept(
                    "  " + (row.isRemoval() ? "remove" : "set") + " #" + number + ": " + Tables.describe(row.key()));
        }
    }
}
