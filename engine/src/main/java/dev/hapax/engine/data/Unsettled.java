package dev.hapax.engine.data;

import dev.hapax.core.device.Extent;
import dev.hapax.engine.tables.Names;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/** Acknowledged bytes that could not be stored. A reader takes them first, and lays them over what is mapped. */
public final class Unsettled {
    static final Unsettled NONE = new Unsettled(List.of());

    private static final int SECTOR = Names.SECTOR_BYTES;

    private final List<Run> runs;

    /** Neighbouring bytes, from a buffer's start to its limit. */
    record Run(long start, ByteBuffer bytes) {
        long end() {
            return start + bytes.limit();
        }
    }

    /** Says what the mappings hold, in so many bytes from the offset asked for. */
    @FunctionalInterface
    public interface Mapped {
        List<Extent> extents(long lengthBytes) throws IOException;
    }

    Unsettled(List<Run> runs) {
        this.runs = runs;
    }

    /** Puts them into what has been read from an offset. */
    public void layOver(long offset, ByteBuffer target) {
        for (Run run : runs) {
            long from = Math.max(offset, run.start);
            long to = Math.min(offset + target.remaining(), run.end());
            if (from < to) {
                int at = target.position() + (int) (from - offset);
                target.put(at, run.bytes, (int) (from - run.start), (int) (to - from));
            }
        }
    }

    /** The first extents of a range: those before any of these sectors, or else a marked one for them. */
    public List<Extent> extents(long offset, long lengthBytes, Mapped mapped) throws IOException {
        long end = offset + lengthBytes;
        for (Run run : runs) {
            long from = Math.max(offset, run.start / SECTOR * SECTOR);
            long to = Math.min(end, (run.end() + SECTOR - 1) / SECTOR * SECTOR);
            if (from < to) {
                if (from == offset) {
                    return List.of(new Extent(to - from, true));
                }
                end = from;
            }
        }
        return mapped.extents(end - offset);
    }
}
