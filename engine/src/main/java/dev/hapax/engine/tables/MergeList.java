package dev.hapax.engine.tables;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The rows of {@link Tables#MERGEABLE}: the files that hold garbage, emptiest first, then the small ones, and then those
 * that are not compressed hard. They spare
 * the collector a look at all the others. A row's id is a grade and the low bits of the file's id; its value is that id.
 */
public final class MergeList {
    /** Each grade is so many percent more of a file that is held. */
    private static final int GRADE_PERCENT = 5;

    private static final int SMALL = 100 / GRADE_PERCENT;
    private static final int LIGHT = SMALL + 1;
    private static final int FILE_BITS = 58;

    /** Where the small files start. */
    public static final long SMALL_ID = firstId(SMALL);

    private MergeList() {}

    /** Where the files end of which less than this percentage is held, which must be a multiple of five. */
    public static long endId(int heldPercent) {
        return firstId(heldPercent / GRADE_PERCENT);
    }

    /** Where a file is listed if it is not compressed hard. The small files end before the first. */
    public static long lightId(long fileId) {
        return id(LIGHT, fileId);
    }

    /** The rows of a file, which is small if it was written with under a quarter of a container. */
    public static List<Row> rows(FileRecord file, long containerBytes) {
        List<Row> rows = new ArrayList<>(0);
        if (file.heldBytes() < file.rawBytes()) {
            rows.add(row((int) (file.heldBytes() * SMALL / file.rawBytes()), file));
        }
        if (file.rawBytes() < containerBytes / 4) {
            rows.add(row(SMALL, file));
        }
        if (!file.isHard()) {
            rows.add(row(LIGHT, file));
        }
        return rows;
    }

    public static long fileId(Row row) {
        return new Unpacker(row.value()).number();
    }

    /** The file that a row names, unless it has gone since the checkpoint that listed it. */
    public static @Nullable FileRecord file(BlockIndex index, Row listed) throws IOException {
        long id = fileId(listed);
        byte[] value = index.get(new Key(Tables.FILES, id));
        return value == null ? null : FileRecord.decode(id, value);
    }

    private static Row row(int grade, FileRecord file) {
        return new Row(
                new Key(Tables.MERGEABLE, id(grade, file.id())),
                new Packer(10).number(file.id()).toArray());
    }

    private static long id(int grade, long fileId) {
        return firstId(grade) | (fileId & (firstId(1) - 1));
    }

    private static long firstId(int grade) {
        return (long) grade << FILE_BITS;
    }
}
