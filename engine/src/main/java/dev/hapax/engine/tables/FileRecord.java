package dev.hapax.engine.tables;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.containers.Location;
import dev.hapax.containers.Parity;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.ArrayList;
import java.util.List;

/**
 * A row of the file table, or of the doomed files.
 *
 * @param sizeBytes of its images, without the parity
 * @param rawBytes its chunks when it was written, before compression
 * @param heldBytes those that have not been dropped
 * @param isHard whether there is nothing to gain by compressing it again; such a file has parity
 */
public record FileRecord(
        long id,
        long sizeBytes,
        long rawBytes,
        long heldBytes,
        List<Long> containerIds,
        boolean hasParity,
        boolean isHard) {
    /** A file that holds these images, newly written, and nothing else. */
    public static FileRecord of(long id, List<Location> images) {
        long rawBytes = images.stream().mapToLong(Location::rawBytes).sum();
        return new FileRecord(
                id,
                images.stream().mapToLong(Location::imageBytes).sum(),
                rawBytes,
                rawBytes,
                images.stream().map(Location::containerId).toList(),
                images.stream().anyMatch(Location::hasParity),
                images.stream().allMatch(image -> image.hard() && image.hasParity()));
    }

    public static FileRecord decode(long id, byte[] value) {
        Unpacker in = new Unpacker(value);
        long sizeBytes = in.number();
        long rawBytes = in.number();
        long heldBytes = in.number();
        List<Long> containerIds = new ArrayList<>();
        while (in.hasMore()) {
            containerIds.add(in.number());
        }
        // No container has the id 0, so one of those stands for parity, and a second for hard compression.
        boolean hasParity = containerIds.remove(Long.valueOf(0));
        boolean isHard = containerIds.remove(Long.valueOf(0));
        return new FileRecord(id, sizeBytes, rawBytes, heldBytes, containerIds, hasParity, isHard);
    }

    public long diskBytes() {
        return sizeBytes + (hasParity ? Parity.sizeBytes(sizeBytes) : 0);
    }

    public Row row(long table) {
        Packer out = new Packer().number(sizeBytes).number(rawBytes).number(heldBytes);
        containerIds.forEach(out::number);
        if (hasParity) {
            out.number(0);
        }
        if (hasParity && isHard) {
            out.number(0);
        }
        return new Row(new Key(table, id), out.toArray());
    }

    public FileRecord afterDropping(long droppedBytes) {
        return new FileRecord(id, sizeBytes, rawBytes, heldBytes - droppedBytes, containerIds, hasParity, isHard);
    }

    public FileRecord asHard() {
        return new FileRecord(id, sizeBytes, rawBytes, heldBytes, containerIds, hasParity, true);
    }

    /** The changes that move it from the file table to the doomed files. */
    public List<Row> doom() {
        return List.of(Row.removal(new Key(Tables.FILES, id)), row(Tables.DOOMED));
    }
}
