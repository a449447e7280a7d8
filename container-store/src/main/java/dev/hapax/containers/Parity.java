package dev.hapax.containers;

import dev.hapax.core.Internal;
import dev.hapax.core.io.Checksums;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * What follows the images in a container file, so that any one run of up to 4 KiB of wrong bytes can be corrected.
 *
 * <pre>
 * | content | parity (4096) | each 4 KiB page of those two: CRC32C | CRC32C |
 * </pre>
 *
 * The parity makes the pages of content and parity XOR to zero. A run of 4 KiB has one byte in each column, so their XOR
 * then shows the errors, and the checksums show the pages that have them. No such run reaches both the content and the
 * checksums: where those are damaged, the content is not.
 */
@Internal
public final class Parity {
    static final int PAGE_BYTES = 4096;

    private Parity() {}

    /** The right bytes for a part of the content. It is empty if the damage lies after the content. */
    record Patch(int offset, ByteBuffer bytes) {}

    /** The size of all that follows so much content. */
    public static int sizeBytes(long contentBytes) {
        return PAGE_BYTES + (pageCount(contentBytes + PAGE_BYTES) + 1) * Checksums.BYTES;
    }

    /** Adds {@link #sizeBytes} to the content, which ends at the buffer's position. */
    public static void append(ByteBuffer file) {
        int contentBytes = file.position();
        int[] checksums = new int[contentBytes / PAGE_BYTES];
        // In one pass, since a container is larger than a core's cache.
        byte[] columns = xorOfPages(file, contentBytes, page -> checksums[page] = checksum(file, page));
        int phase = contentBytes % PAGE_BYTES;
        file.put(columns, phase, PAGE_BYTES - phase).put(columns, 0, phase);
        ByteBuffer body = file.slice(0, file.position());
        for (int page = 0; page < pageCount(body.limit()); page++) {
            file.putInt(page < checksums.length ? checksums[page] : checksum(body, page));
        }
        Checksums.append(contentBytes, file, body.limit());
    }

    /** Whether a whole file is as it was written. */
    static boolean isIntact(ByteBuffer file, int contentBytes) {
        return hasChecksums(file, contentBytes) && badPages(file, contentBytes).length == 0;
    }

    /** Corrects a file that is not intact, or returns null if its damage is more than one run. */
    static @Nullable Patch correct(ByteBuffer file, int contentBytes) {
        if (!hasChecksums(file, contentBytes)) {
            return new Patch(0, ByteBuffer.allocate(0));
        }
        int[] bad = badPages(file, contentBytes);
        if (bad.length == 0 || bad[bad.length - 1] - bad[0] > 1) {
            return null;
        }
        ByteBuffer body = file.slice(0, contentBytes + PAGE_BYTES);
        byte[] errors = xorOfPages(body, body.limit(), page -> {});
        int start = bad[0] * PAGE_BYTES;
        for (int column = 0; column < PAGE_BYTES; column++) {
            flip(body, start + column, errors[column]);
        }
        // A run may cross into the next page. It ends in a column before the one in which it began.
        for (int column = 0; !Arrays.stream(bad).allMatch(page -> holds(file, contentBytes, page)); column++) {
            if (column == PAGE_BYTES) {
                return null;
            }
            flip(body, start + column, errors[column]);
            flip(body, start + PAGE_BYTES + column, errors[column]);
        }
        byte[] right = new byte[Math.max(0, Math.min(bad.length * PAGE_BYTES, contentBytes - start))];
        file.get(start, right);
        return new Patch(start, ByteBuffer.wrap(right));
    }

    private static void flip(ByteBuffer body, int offset, byte bits) {
        if (offset < body.limit()) {
            body.put(offset, (byte) (body.get(offset) ^ bits));
        }
    }

    private static boolean hasChecksums(ByteBuffer file, int contentBytes) {
        return Checksums.holds(contentBytes, file, contentBytes + PAGE_BYTES, sizeBytes(contentBytes) - PAGE_BYTES);
    }

    private static int[] badPages(ByteBuffer file, int contentBytes) {
        return IntStream.range(0, pageCount(contentBytes + PAGE_BYTES))
                .filter(page -> !holds(file, contentBytes, page))
                .toArray();
    }

    private static boolean holds(ByteBuffer file, int contentBytes, int page) {
        int bodyBytes = contentBytes + PAGE_BYTES;
        return checksum(file.slice(0, bodyBytes), page) == file.getInt(bodyBytes + page * Checksums.BYTES);
    }

    private static int checksum(ByteBuffer body, int page) {
        return Checksums.of(page, body, page * PAGE_BYTES, Math.min(PAGE_BYTES, body.limit() - page * PAGE_BYTES));
    }

    private static byte[] xorOfPages(ByteBuffer bytes, int count, IntConsumer eachWholePage) {
        long[] sum = new long[PAGE_BYTES / Long.BYTES];
        long[] page = new long[sum.length];
        LongBuffer words = bytes.slice(0, count).order(ByteOrder.nativeOrder()).asLongBuffer();
        for (int number = 0; number < count / PAGE_BYTES; number++) {
            eachWholePage.accept(number);
            words.get(page);
            xor(sum, page);
        }
        byte[] columns = new byte[PAGE_BYTES];
        ByteBuffer.wrap(columns).order(ByteOrder.nativeOrder()).asLongBuffer().put(sum);
        for (int offset = count - count % PAGE_BYTES; offset < count; offset++) {
            columns[offset % PAGE_BYTES] ^= bytes.get(offset);
        }
        return columns;
    }

    private static void xor(long[] sum, long[] page) {
        for (int word = 0; word < sum.length; word++) {
            sum[word] ^= page[word];
        }
    }

    private static int pageCount(long bytes) {
        return Math.toIntExact((bytes + PAGE_BYTES - 1) / PAGE_BYTES);
    }
}
