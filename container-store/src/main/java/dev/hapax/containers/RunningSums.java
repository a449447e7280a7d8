package dev.hapax.containers;

import com.google.common.primitives.Chars;
import org.jspecify.annotations.Nullable;

/**
 * The running sums of a series of numbers that differ by under 65,536, such as the sizes of a container's chunks. They
 * take about two bytes a number, and nothing if all but the last are equal, so that many slot tables fit the cache.
 */
final class RunningSums {
    private static final int GROUP = 16;

    private final int count;
    private final int total;
    private final int least;

    /** Each number but the last, less the least of them; and the sum of these before each group. */
    private final char @Nullable [] excess;

    private final int @Nullable [] groupSums;

    /** Takes the first {@code count + 1} sums, of which the first is 0. */
    RunningSums(int[] sums, int count) {
        this.count = count;
        this.total = sums[count];
        int min = count > 0 ? sums[1] : 0;
        int max = min;
        for (int index = 1; index < count - 1; index++) {
            min = Math.min(min, sums[index + 1] - sums[index]);
            max = Math.max(max, sums[index + 1] - sums[index]);
        }
        this.least = min;
        this.excess = min == max ? null : new char[count - 1];
        this.groupSums = min == max ? null : new int[(count - 1) / GROUP + 1];
        for (int index = 0; excess != null && groupSums != null && index < count; index++) {
            if (index % GROUP == 0) {
                groupSums[index / GROUP] = sums[index] - index * least;
            }
            if (index < count - 1) {
                excess[index] = Chars.checkedCast(sums[index + 1] - sums[index] - least);
            }
        }
    }

    int count() {
        return count;
    }

    /** The sum of the numbers before an index, which may be the count. */
    int before(int index) {
        if (index == count) {
            return total;
        }
        int sum = index * least;
        if (excess != null && groupSums != null) {
            sum += groupSums[index / GROUP];
            for (int earlier = index / GROUP * GROUP; earlier < index; earlier++) {
                sum += excess[earlier];
            }
        }
        return sum;
    }

    int get(int index) {
        if (index == count - 1) {
            return total - before(index);
        }
        return least + (excess == null ? 0 : excess[index]);
    }

    /** The last index, up to the count, whose sum before it is at most this. The numbers must be above 0. */
    int indexAt(int sum) {
        int low = 0;
        int high = count;
        while (low < high) {
            int middle = (low + high + 1) >>> 1;
            if (before(middle) <= sum) {
                low = middle;
            } else {
                high = middle - 1;
            }
        }
        return low;
    }

    int memoryBytes() {
        return 32 + (excess == null ? 0 : 32 + count * Character.BYTES + count / GROUP * Integer.BYTES);
    }
}
