package dev.hapax.engine.tables;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.IOException;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * How far the scrub that is running, or else the last one, got. It reads the tree, and then the files.
 *
 * @param startedSeconds when it began; before the first, when the store was first opened
 * @param finishedSeconds when one last ended, or 0
 * @param treeOffset where it goes on in the tree
 * @param nextFileId where it goes on among the files
 * @param endFileId the first file that is newer than the scrub; 0 once it has ended
 */
public record ScrubRecord(
        long startedSeconds,
        long finishedSeconds,
        long treeOffset,
        long nextFileId,
        long endFileId,
        long doneBytes,
        long totalBytes,
        long correctedCount,
        long damagedCount) {
    public static @Nullable ScrubRecord read(BlockIndex index) throws IOException {
        byte[] value = index.get(Tables.SCRUB);
        if (value == null) {
            return null;
        }
        Unpacker in = new Unpacker(value);
        return new ScrubRecord(
                in.number(),
                in.number(),
                in.number(),
                in.number(),
                in.number(),
                in.number(),
                in.number(),
                in.number(),
                in.number());
    }

    public static ScrubRecord first(long nowSeconds) {
        return new ScrubRecord(nowSeconds, 0, 0, 0, 0, 0, 0, 0, 0);
    }

    public Row row() {
        Packer out = new Packer();
        LongStream.of(
                        startedSeconds,
                        finishedSeconds,
                        treeOffset,
                        nextFileId,
                        endFileId,
                        doneBytes,
                        totalBytes,
                        correctedCount,
                        damagedCount)
                .forEach(out::number);
        return new Row(Tables.SCRUB, out.toArray());
    }

    public boolean isRunning() {
        return endFileId != 0;
    }

    public ScrubRecord begun(long nowSeconds, long newEndFileId, long newTotalBytes) {
        return new ScrubRecord(nowSeconds, finishedSeconds, 0, 0, newEndFileId, 0, newTotalBytes, 0, 0);
    }

    public ScrubRecord advanced(long newTreeOffset, long newNextFileId, long readBytes) {
        return new ScrubRecord(
                startedSeconds,
                finishedSeconds,
                newTreeOffset,
                newNextFileId,
                endFileId,
                Math.min(totalBytes, doneBytes + readBytes),
                totalBytes,
                correctedCount,
                damagedCount);
    }

    public ScrubRecord withCounts(long newCorrectedCount, long newDamagedCount) {
        return new ScrubRecord(
                startedSeconds,
                finishedSeconds,
                treeOffset,
                nextFileId,
                endFileId,
                doneBytes,
                totalBytes,
                newCorrectedCount,
                newDamagedCount);
    }

    public ScrubRecord finished(long nowSeconds) {
        return new ScrubRecord(
                startedSeconds, nowSeconds, 0, 0, 0, totalBytes, totalBytes, correctedCount, damagedCount);
    }
}
