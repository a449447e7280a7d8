package dev.hapax.oplog;

import dev.hapax.core.io.Checksums;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * One 512-byte sector of the ring. Each has its own checksum, because that is what tells a torn commit from a damaged
 * one: a crash leaves every sector whole, old or new, and damage does not.
 *
 * <pre>
 * 0                 8               12              16        508      512
 * | commit position | commit length | commit CRC32C | payload | CRC32C |
 * </pre>
 *
 * @param position where the commit starts, in bytes logged since the store was made; 0 in a sector never used
 * @param hasParity whether a page of parity follows the commit, as in format 2; it is the length's top bit
 * @param commitChecksum of the whole payload, so that two attempts at one position cannot pass for one
 */
record Sector(long position, int lengthBytes, boolean hasParity, int commitChecksum) {
    static final int BYTES = 512;
    static final int HEADER_BYTES = 16;
    static final int PAYLOAD_BYTES = BYTES - HEADER_BYTES - Checksums.BYTES;
    static final Sector UNUSED = new Sector(0, 0, false, 0);

    private static final byte[] PADDING = new byte[PAYLOAD_BYTES];

    /** Appends the sector, taking as much of {@code payload} as fits. */
    void write(long place, ByteBuffer payload, ByteBuffer target) {
        int start = target.position();
        int count = Math.min(payload.remaining(), PAYLOAD_BYTES);
        target.putLong(position)
                .putInt(lengthBytes | (hasParity ? Integer.MIN_VALUE : 0))
                .putInt(commitChecksum);
        target.put(payload.slice(payload.position(), count)).put(PADDING, 0, PAYLOAD_BYTES - count);
        payload.position(payload.position() + count);
        Checksums.append(place, target, start);
    }

    /** The sector at {@code offset}, or null if it is damaged. */
    static @Nullable Sector read(long place, ByteBuffer source, int offset) {
        if (!Checksums.holds(place, source, offset, BYTES)) {
            return null;
        }
        int length = source.getInt(offset + 8);
        return new Sector(source.getLong(offset), length & Integer.MAX_VALUE, length < 0, source.getInt(offset + 12));
    }
}
