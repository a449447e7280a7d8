package dev.hapax.containers;

import java.nio.ByteBuffer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Expanded frames that several requests want, as those of clones do, off the heap. A frame is kept when it is expanded for
 * the second time, so that data which is read once costs no copy; or the first time, while the cache is being hit.
 * The oldest goes first. It is known by its very {@link SlotTable}, so a container that is read anew finds nothing here.
 * Any thread may call.
 */
final class FrameCache {
    private static final int STRIPE_COUNT = 8;

    /** A quarter of the usual frame, so that few collide. */
    private static final int BYTES_PER_ENTRY = 4 << 10;

    private static final int MAX_CREDIT_COUNT = 64;

    private final Stripe[] stripes;

    FrameCache(long sizeBytes) {
        int stripeBytes = (int) Math.min(1 << 30, sizeBytes / STRIPE_COUNT);
        this.stripes = Stream.generate(() -> new Stripe(stripeBytes))
                .limit(STRIPE_COUNT)
                .toArray(Stripe[]::new);
    }

    /** Fills {@code target} from its start to its limit, if the frame is here. */
    boolean get(long containerId, SlotTable table, int number, ByteBuffer target) {
        int hash = hash(containerId, number);
        return stripes[hash % STRIPE_COUNT].get(hash / STRIPE_COUNT, table, number, target);
    }

    /** Hears of a frame that had to be expanded. */
    void offer(long containerId, SlotTable table, int number, ByteBuffer frame) {
        int hash = hash(containerId, number);
        stripes[hash % STRIPE_COUNT].offer(hash / STRIPE_COUNT, table, number, frame);
    }

    private static int hash(long containerId, int number) {
        return ((int) ((containerId * 0x9E3779B97F4A7C15L) >>> 32) + number) & Integer.MAX_VALUE;
    }

    /** {@code position} counts all the bytes that its ring has passed over. */
    private record Entry(SlotTable table, int number, long position) {}

    private static final class Stripe {
        private final int sizeBytes;
        private final @Nullable Entry[] entries;

        /** The hash of the frame that was last offered to each entry. */
        private final int[] offered;

        private @Nullable ByteBuffer ring;
        private long head;

        /** So many frames are kept the first time. Each hit earns one. */
        private int creditCount;

        Stripe(int sizeBytes) {
            this.sizeBytes = sizeBytes;
            this.entries = new Entry[1 + sizeBytes / BYTES_PER_ENTRY];
            this.offered = new int[entries.length];
        }

        synchronized boolean get(int hash, SlotTable table, int number, ByteBuffer target) {
            Entry entry = entries[hash % entries.length];
            if (ring == null
                    || entry == null
                    || entry.table != table
                    || entry.number != number
                    || head - entry.position > sizeBytes) {
                return false;
            }
            target.put(0, ring, (int) (entry.position % sizeBytes), target.limit());
            creditCount = Math.min(MAX_CREDIT_COUNT, creditCount + 1);
            return true;
        }

        synchronized void offer(int hash, SlotTable table, int number, ByteBuffer frame) {
            int index = hash % entries.length;
            boolean again = offered[index] == hash;
            offered[index] = hash;
            if ((!again && creditCount == 0) || frame.limit() > sizeBytes) {
                return;
            }
            creditCount -= again ? 0 : 1;
            ring = ring != null ? ring : ByteBuffer.allocateDirect(sizeBytes);
            long leftBytes = sizeBytes - head % sizeBytes;
            head += leftBytes < frame.limit() ? leftBytes : 0;
            ring.put((int) (head % sizeBytes), frame, 0, frame.limit());
            entries[index] = new Entry(table, number, head);
            head += frame.limit();
        }
    }
}
