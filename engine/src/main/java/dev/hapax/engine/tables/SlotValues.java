package dev.hapax.engine.tables;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.Arrays;

/**
 * A number for each slot of a container, kept as runs of equal ones, so that the usual container costs a few steps and
 * not a thousand. It is immutable, and is stored as {@link Packer#runs} does it.
 */
public final class SlotValues {
    /** By run: the slot after its last, and its value. */
    private final char[] ends;

    private final long[] values;

    private SlotValues(char[] ends, long[] values) {
        this.ends = ends;
        this.values = values;
    }

    public static SlotValues of(long[] bySlot) {
        Builder runs = new Builder();
        for (int slot = 0; slot < bySlot.length; slot++) {
            runs.extendTo(slot + 1, bySlot[slot]);
        }
        return runs.build();
    }

    public static SlotValues zeroes(int slotCount) {
        return new Builder().extendTo(slotCount, 0).build();
    }

    public static SlotValues read(Unpacker in) {
        int slotCount = in.upTo(ChunkAddress.MAX_SLOTS);
        Builder runs = new Builder();
        while (runs.end < slotCount) {
            runs.extendTo(runs.end + in.upTo(slotCount - runs.end), in.signed());
        }
        return runs.build();
    }

    public Packer write(Packer out) {
        out.number(slotCount());
        for (int run = 0; run < ends.length; run++) {
            out.number(ends[run] - start(run)).signed(values[run]);
        }
        return out;
    }

    public int slotCount() {
        return start(ends.length);
    }

    /** The value of a slot; 0 past the last. */
    public long get(int slot) {
        if (slot >= slotCount()) {
            return 0;
        }
        int found = Arrays.binarySearch(ends, (char) slot);
        return values[found >= 0 ? found + 1 : -found - 1];
    }

    public long[] toArray() {
        long[] bySlot = new long[slotCount()];
        for (int run = 0; run < ends.length; run++) {
            Arrays.fill(bySlot, start(run), ends[run], values[run]);
        }
        return bySlot;
    }

    /** Hears of slots over which two series of values both stay the same. */
    @FunctionalInterface
    public interface Stretch {
        void accept(int fromSlot, int toSlot, long value, long otherValue);
    }

    /** Shows all its slots in order, beside those of another, which counts as 0 past its end. */
    public void forEachWith(SlotValues other, Stretch visitor) {
        int otherRun = 0;
        int from = 0;
        for (int run = 0; run < ends.length; ) {
            boolean inOther = otherRun < other.ends.length;
            int to = inOther ? Math.min(ends[run], other.ends[otherRun]) : ends[run];
            visitor.accept(from, to, values[run], inOther ? other.values[otherRun] : 0);
            otherRun += inOther && other.ends[otherRun] == to ? 1 : 0;
            run += ends[run] == to ? 1 : 0;
            from = to;
        }
    }

    /** Each of its values plus the other's. */
    public SlotValues plus(SlotValues other) {
        Builder sums = new Builder();
        forEachWith(other, (from, to, value, otherValue) -> sums.extendTo(to, value + otherValue));
        return sums.build();
    }

    long sum() {
        long sum = 0;
        for (int run = 0; run < ends.length; run++) {
            sum += (ends[run] - start(run)) * values[run];
        }
        return sum;
    }

    int memoryBytes() {
        return 56 + ends.length * (Character.BYTES + Long.BYTES);
    }

    private int start(int run) {
        return run == 0 ? 0 : ends[run - 1];
    }

    /** Takes values from the first slot on. */
    public static final class Builder {
        private char[] ends = new char[8];
        private long[] values = new long[8];
        private int count;
        private int end;

        /** Gives a value to all slots before this one that have none yet. */
        public Builder extendTo(int toSlot, long value) {
            checkArgument(toSlot >= end && toSlot <= ChunkAddress.MAX_SLOTS, "slot %s is out of place", toSlot);
            if (toSlot > end) {
                if (count == 0 || values[count - 1] != value) {
                    if (count == ends.length) {
                        ends = Arrays.copyOf(ends, 2 * count);
                        values = Arrays.copyOf(values, 2 * count);
                    }
                    values[count++] = value;
                }
                ends[count - 1] = (char) toSlot;
                end = toSlot;
            }
            return this;
        }

        public SlotValues build() {
            return new SlotValues(Arrays.copyOf(ends, count), Arrays.copyOf(values, count));
        }
    }
}
