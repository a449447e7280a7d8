package dev.hapax.testkit;

import dev.hapax.core.device.DeviceInfo;
import dev.hapax.core.device.Extent;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.OptionalInt;
import java.util.TreeMap;
import java.util.UUID;

/** The content of one device of a {@link MemoryCatalog}. Pages never change, and a page of zeroes is not kept. */
final class MemoryVolume {
    private static final int PAGE_BYTES = 4096;
    private static final byte[] ZEROES = new byte[PAGE_BYTES];

    private final NavigableMap<Long, byte[]> pages = new TreeMap<>();
    private volatile DeviceInfo info;
    private byte[] reservations = new byte[0];

    MemoryVolume(DeviceInfo info) {
        this.info = info;
    }

    DeviceInfo info() {
        return info;
    }

    synchronized MemoryVolume frozen(String name) {
        MemoryVolume copy = new MemoryVolume(new DeviceInfo(name, UUID.randomUUID(), info.sizeBytes(), true));
        copy.pages.putAll(pages);
        return copy;
    }

    synchronized void resize(long sizeBytes) {
        if (sizeBytes < info.sizeBytes()) {
            zero(sizeBytes, info.sizeBytes() - sizeBytes);
        }
        info = new DeviceInfo(info.name(), info.identity(), sizeBytes, info.readOnly());
    }

    synchronized void read(long offset, ByteBuffer target) {
        for (long at = offset; target.hasRemaining(); ) {
            int start = (int) (at % PAGE_BYTES);
            int count = Math.min(PAGE_BYTES - start, target.remaining());
            target.put(page(at / PAGE_BYTES), start, count);
            at += count;
        }
    }

    synchronized void write(long offset, ByteBuffer source) {
        for (long at = offset; source.hasRemaining(); ) {
            int start = (int) (at % PAGE_BYTES);
            int count = Math.min(PAGE_BYTES - start, source.remaining());
            byte[] page = page(at / PAGE_BYTES).clone();
            source.get(page, start, count);
            if (Arrays.equals(page, ZEROES)) {
                pages.remove(at / PAGE_BYTES);
            } else {
                pages.put(at / PAGE_BYTES, page);
            }
            at += count;
        }
    }

    synchronized void zero(long offset, long lengthBytes) {
        long end = offset + lengthBytes;
        for (long number : List.copyOf(
                pages.subMap(offset / PAGE_BYTES, true, end / PAGE_BYTES, true).keySet())) {
            long from = Math.max(offset, number * PAGE_BYTES);
            write(from, ByteBuffer.wrap(ZEROES, 0, (int) (Math.min(end, (number + 1) * PAGE_BYTES) - from)));
        }
    }

    synchronized OptionalInt compareAndWrite(long offset, ByteBuffer expected, ByteBuffer source) {
        ByteBuffer present = ByteBuffer.allocate(expected.remaining());
        read(offset, present);
        int mismatch = present.flip().mismatch(expected);
        if (mismatch >= 0) {
            return OptionalInt.of(mismatch);
        }
        write(offset, source);
        return OptionalInt.empty();
    }

    /** Marks the pages that differ from those of {@code base}, which must not change meanwhile. */
    synchronized List<Extent> differences(MemoryVolume base, long offset, long lengthBytes, int maxCount) {
        List<Extent> extents = new ArrayList<>();
        long end = offset + lengthBytes;
        for (long at = offset; at < end; ) {
            long number = at / PAGE_BYTES;
            boolean marked = !Arrays.equals(page(number), base.page(number));
            long next = marked ? number + 1 : Math.min(pageAfter(number), base.pageAfter(number));
            long count = Math.min(end, next * PAGE_BYTES) - at;
            int last = extents.size() - 1;
            if (last >= 0 && extents.get(last).marked() == marked) {
                extents.set(last, new Extent(extents.get(last).lengthBytes() + count, marked));
            } else if (extents.size() < maxCount) {
                extents.add(new Extent(count, marked));
            } else {
                break;
            }
            at += count;
        }
        return extents;
    }

    synchronized byte[] reservations() {
        return reservations.clone();
    }

    synchronized void saveReservations(byte[] state) {
        reservations = state.clone();
    }

    private byte[] page(long number) {
        return pages.getOrDefault(number, ZEROES);
    }

    private long pageAfter(long number) {
        return Objects.requireNonNullElse(pages.higherKey(number), Long.MAX_VALUE / PAGE_BYTES);
    }
}
