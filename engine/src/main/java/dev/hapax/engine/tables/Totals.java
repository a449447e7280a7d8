package dev.hapax.engine.tables;

import static java.util.Objects.requireNonNull;

import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.containers.Location;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.IOException;
import java.util.stream.LongStream;

/**
 * Sums over all containers and files, kept by each checkpoint.
 *
 * @param chunkCount chunks held, used or not
 * @param uniqueBytes chunks in use, before compression
 * @param deadBytes chunks held and not in use, before compression
 * @param storedBytes the share of the frames that chunks in use take
 * @param liveImageBytes the same share of the whole images
 * @param fileBytes the images in all files, doomed ones too
 * @param diskBytes the same with their parity, in whole 4 KiB blocks
 * @param hardBytes chunks held in files that are compressed hard, before compression
 */
public record Totals(
        long chunkCount,
        long uniqueBytes,
        long deadBytes,
        long storedBytes,
        long liveImageBytes,
        long fileBytes,
        long diskBytes,
        long hardBytes) {
    public static final Totals ZERO = new Totals(0, 0, 0, 0, 0, 0, 0, 0);

    public static Totals ofContainer(ContainerRecord container, SlotValues usage) {
        long[] sums = new long[2];
        container.lengths().forEachWith(usage, (from, to, lengthBytes, useCount) -> {
            sums[0] += lengthBytes == 0 ? 0 : to - from;
            sums[1] += useCount == 0 ? 0 : (to - from) * lengthBytes;
        });
        long chunkCount = sums[0];
        long uniqueBytes = sums[1];
        Location at = container.location();
        return new Totals(
                chunkCount,
                uniqueBytes,
                container.heldBytes() - uniqueBytes,
                container.storedShare(uniqueBytes),
                at.imageBytes() * uniqueBytes / at.rawBytes(),
                0,
                0,
                0);
    }

    public static Totals ofFile(FileRecord file, long table) {
        long hardBytes = table == Tables.FILES && file.isHard() ? file.heldBytes() : 0;
        return new Totals(0, 0, 0, 0, 0, file.sizeBytes(), (file.diskBytes() + 4095) / 4096 * 4096, hardBytes);
    }

    /** These totals, with one part of them replaced. */
    public Totals replace(Totals before, Totals after) {
        return new Totals(
                chunkCount + after.chunkCount - before.chunkCount,
                uniqueBytes + after.uniqueBytes - before.uniqueBytes,
                deadBytes + after.deadBytes - before.deadBytes,
                storedBytes + after.storedBytes - before.storedBytes,
                liveImageBytes + after.liveImageBytes - before.liveImageBytes,
                fileBytes + after.fileBytes - before.fileBytes,
                diskBytes + after.diskBytes - before.diskBytes,
                hardBytes + after.hardBytes - before.hardBytes);
    }

    /** The chunks held in all other files. */
    public long lightBytes() {
        return Math.max(0, uniqueBytes + deadBytes - hardBytes);
    }

    public long reclaimableBytes() {
        return fileBytes - liveImageBytes;
    }

    public static Totals read(Tree tree) throws IOException {
        Unpacker in = new Unpacker(requireNonNull(tree.get(Tables.TOTALS)));
        return new Totals(
                in.number(),
                in.number(),
                in.number(),
                in.number(),
                in.number(),
                in.number(),
                in.number(),
                in.hasMore() ? in.number() : 0);
    }

    public Row row() {
        Packer out = new Packer();
        LongStream.of(chunkCount, uniqueBytes, deadBytes, storedBytes, liveImageBytes, fileBytes, diskBytes, hardBytes)
                .forEach(out::number);
        return new Row(Tables.TOTALS, out.toArray());
    }
}
