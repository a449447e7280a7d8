package dev.hapax.chunkindex.shared;

import java.util.ArrayList;
import java.util.List;

/**
 * A window of Bloom filters of one shape, bit-sliced so that eight are tested at once. Not thread-safe.
 *
 * <p>A plane has a byte for each bit position, and each of eight filters owns one bit of every byte. Dropping the
 * oldest filter only slides the window; its bits go when the window has left the whole plane.
 */
public final class SlicedFilters {
    public static final int PLANE_FILTERS = 8;

    private final Shape shape;
    private final List<byte[]> planes = new ArrayList<>(1);
    /** The bit of the first plane that the oldest filter owns. */
    private int first;

    private int count;

    /** A filter has blocks of rows, and all the bits of a key lie in one block. */
    public record Shape(int blockCount, int blockRows, int hashCount) {
        int rows() {
            return blockCount * blockRows;
        }

        public int blockOf(long hash) {
            return Hashes.scale(Hashes.mix(hash), blockCount);
        }

        /** One filter, not yet sliced. */
        public long[] filterOf(EntryList entries) {
            long[] filter = new long[wordCount()];
            for (int entry = 0; entry < entries.size(); entry++) {
                long hash = Hashes.of(entries, entry);
                int block = blockOf(hash) * blockRows;
                for (int i = 0; i < hashCount; i++) {
                    hash = Hashes.next(hash);
                    int row = block + Hashes.scale(hash, blockRows);
                    filter[row / Long.SIZE] |= 1L << row;
                }
            }
            return filter;
        }

        public int wordCount() {
            return (rows() + Long.SIZE - 1) / Long.SIZE;
        }

        /** Which of a plane's filters may hold a key, given where in the array the rows of its block start. */
        public int match(byte[] plane, int block, long keyHash) {
            int matches = 0xFF;
            long hash = keyHash;
            for (int i = 0; i < hashCount && matches != 0; i++) {
                hash = Hashes.next(hash);
                matches &= plane[block + Hashes.scale(hash, blockRows)];
            }
            return matches;
        }
    }

    public SlicedFilters(Shape shape) {
        this.shape = shape;
    }

    /** Bit i says that the i-th oldest filter may hold the key. It covers up to 56 filters. */
    public long matches(long hash) {
        int block = shape.blockOf(hash) * shape.blockRows();
        long matches = 0;
        for (int i = 0; i < planes.size(); i++) {
            matches |= (long) shape.match(planes.get(i), block, hash) << (i * PLANE_FILTERS);
        }
        return matches >>> first;
    }

    public void append(long[] filter) {
        int column = first + count++;
        if (column / PLANE_FILTERS == planes.size()) {
            planes.add(new byte[shape.wordCount() * Long.SIZE]);
        }
        byte[] plane = planes.get(column / PLANE_FILTERS);
        byte bit = (byte) (1 << (column % PLANE_FILTERS));
        for (int word = 0; word < filter.length; word++) {
            for (long bits = filter[word]; bits != 0; bits &= bits - 1) {
                plane[word * Long.SIZE + Long.numberOfTrailingZeros(bits)] |= bit;
            }
        }
    }

    public void dropOldest(int dropCount) {
        count -= dropCount;
        for (first += dropCount; first >= PLANE_FILTERS; first -= PLANE_FILTERS) {
            planes.remove(0);
        }
    }

    public int count() {
        return count;
    }

    public byte[] plane(int index) {
        return planes.get(index);
    }

    public long memoryBytes() {
        return (long) planes.size() * shape.rows();
    }
}
