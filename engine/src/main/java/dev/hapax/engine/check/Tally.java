package dev.hapax.engine.check;

import dev.hapax.core.ChunkAddress;
import java.io.Closeable;
import java.io.IOException;
import java.util.Arrays;
import org.eclipse.collections.impl.list.mutable.primitive.LongArrayList;
import org.jspecify.annotations.Nullable;

/**
 * Adds up uses exactly, whatever their order, and shows the sums by container. It sorts entries of
 *
 * <pre>
 * | first address (50 bits) | chunk count - 1 (6) | whether the weight is negative (1) | the weight's power of two (6) |
 * </pre>
 *
 * so a block that was written in order takes 8 bytes. Those that outgrow its memory go to a {@link Scratch} file.
 */
final class Tally implements Uses, Closeable {
    /** No store reaches this container id: it stands for 1 EiB written. */
    static final long END_ID = 1L << 38;

    private static final int ADDRESS_SHIFT = 13;
    private static final int COUNT_SHIFT = 7;
    private static final int MAX_COUNT = 64;
    private static final int NEGATIVE = 64;

    private final Scratch scratch;
    private final int maxEntryCount;
    private LongArrayList entries = new LongArrayList();
    private Scratch.@Nullable Sheet sheet;
    private @Nullable IOException failure;

    /** The container that {@link #drain} has come to. */
    private long containerId;

    private final long[] sums = new long[ChunkAddress.MAX_SLOTS];
    private int slotCount;

    /** Hears the sums of a container by slot, up to the last that had any uses. */
    @FunctionalInterface
    interface Visitor {
        void accept(long containerId, long[] sums) throws IOException;
    }

    Tally(Scratch scratch, long memoryBytes) {
        this.scratch = scratch;
        // The list grows by half.
        this.maxEntryCount = (int) Math.min(1 << 26, memoryBytes / 12);
    }

    /** A checkpoint may be the caller, so a failure waits for {@link #drain}. */
    @Override
    public synchronized void add(long address, int count, long weight) {
        if (failure != null || Uses.containerId(address) >= END_ID) {
            return;
        }
        for (long rest = weight < 0 ? -weight : weight; rest != 0; rest &= rest - 1) {
            int code = (weight < 0 ? NEGATIVE : 0) | Long.numberOfTrailingZeros(rest);
            for (int done = 0; done < count; done += MAX_COUNT) {
                entries.add((address + done) << ADDRESS_SHIFT
                        | (Math.min(MAX_COUNT, count - done) - 1L) << COUNT_SHIFT
                        | code);
            }
        }
        if (entries.size() >= maxEntryCount) {
            spill();
        }
    }

    private void spill() {
        try {
            sheet = sheet == null ? scratch.newSheet() : sheet;
            sheet.append(entries.sortThis());
        } catch (IOException e) {
            failure = e;
        }
        entries.clear();
    }

    /** Why some uses could not be kept, if that is so. */
    synchronized @Nullable IOException failure() {
        return failure;
    }

    /** Shows the containers in order. It ends the adding, and can be called once. */
    void drain(Visitor visitor) throws IOException {
        if (sheet != null && failure == null) {
            spill();
            entries = new LongArrayList();
        }
        if (failure != null) {
            throw failure;
        }
        if (sheet != null) {
            sheet.merge(entry -> take(entry, visitor));
        }
        entries.sortThis();
        for (int index = 0; index < entries.size(); index++) {
            take(entries.get(index), visitor);
        }
        endContainer(visitor);
    }

    private void take(long entry, Visitor visitor) throws IOException {
        ChunkAddress first = ChunkAddress.unpack(entry >>> ADDRESS_SHIFT);
        if (first.containerId() != containerId) {
            endContainer(visitor);
            containerId = first.containerId();
        }
        int end = first.slot() + 1 + (int) ((entry >>> COUNT_SHIFT) % MAX_COUNT);
        long weight = ((entry & NEGATIVE) == 0 ? 1L : -1L) << (entry % NEGATIVE);
        for (int slot = first.slot(); slot < end; slot++) {
            sums[slot] += weight;
        }
        slotCount = Math.max(slotCount, end);
    }

    private void endContainer(Visitor visitor) throws IOException {
        if (slotCount > 0) {
            visitor.accept(containerId, Arrays.copyOf(sums, slotCount));
            Arrays.fill(sums, 0, slotCount, 0);
            slotCount = 0;
        }
    }

    @Override
    public void close() throws IOException {
        if (sheet != null) {
            sheet.close();
        }
    }
}
