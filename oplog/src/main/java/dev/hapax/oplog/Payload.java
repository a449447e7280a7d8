package dev.hapax.oplog;

import java.nio.ByteBuffer;
import java.util.BitSet;

/**
 * What the sectors of one commit carry: its bytes, zeroes to the end of a page, and then a page that is the XOR of the
 * others. Any eight neighbouring sectors can so be made again from the rest.
 */
final class Payload {
    static final int SECTORS_PER_PAGE = Ring.PAGE_BYTES / Sector.BYTES;

    private static final int PAGE_BYTES = SECTORS_PER_PAGE * Sector.PAYLOAD_BYTES;

    private Payload() {}

    /** How much of the ring a commit takes. */
    static long spanBytes(int commitBytes, boolean hasParity) {
        return (Math.max(1, ((long) commitBytes + PAGE_BYTES - 1) / PAGE_BYTES) + (hasParity ? 1 : 0))
                * Ring.PAGE_BYTES;
    }

    /** Room for the payload of so much of the ring. */
    static byte[] allocate(long spanBytes) {
        return new byte[Math.toIntExact(spanBytes / Ring.PAGE_BYTES * PAGE_BYTES)];
    }

    static ByteBuffer of(ByteBuffer commit) {
        byte[] payload = allocate(spanBytes(commit.remaining(), true));
        commit.get(payload, 0, commit.remaining());
        int parity = payload.length - PAGE_BYTES;
        byte[] sum = new byte[PAGE_BYTES];
        for (int page = 0; page < parity; page += PAGE_BYTES) {
            for (int column = 0; column < PAGE_BYTES; column++) {
                sum[column] ^= payload[page + column];
            }
        }
        return ByteBuffer.wrap(payload).put(parity, sum);
    }

    /** Makes the missing sectors, which hold zeroes, again. It says no if two lie at the same place of their pages. */
    static boolean restore(byte[] payload, BitSet missing) {
        if (missing.stream().map(sector -> sector % SECTORS_PER_PAGE).distinct().count() < missing.cardinality()) {
            return false;
        }
        missing.stream().map(sector -> sector * Sector.PAYLOAD_BYTES).forEach(start -> {
            for (int other = start % PAGE_BYTES; other < payload.length; other += PAGE_BYTES) {
                for (int index = 0; other != start && index < Sector.PAYLOAD_BYTES; index++) {
                    payload[start + index] ^= payload[other + index];
                }
            }
        });
        return true;
    }
}
