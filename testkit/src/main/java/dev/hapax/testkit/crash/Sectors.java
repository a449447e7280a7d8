package dev.hapax.testkit.crash;

import java.nio.ByteBuffer;

/** Sector contents that follow from the stamp in their first eight bytes. Stamp 0 is all zeroes. */
final class Sectors {
    static final int BYTES = 512;

    private Sectors() {}

    static ByteBuffer of(long[] stamps) {
        ByteBuffer bytes = ByteBuffer.allocate(stamps.length * BYTES);
        for (long stamp : stamps) {
            for (int word = 0; word < BYTES / Long.BYTES; word++) {
                bytes.putLong(word(stamp, word));
            }
        }
        return bytes.flip();
    }

    /** The stamp of a sector, or -1 if it holds bytes that no stamp gives. */
    static long stampAt(ByteBuffer bytes, int sector) {
        long stamp = bytes.getLong(sector * BYTES);
        for (int word = 1; word < BYTES / Long.BYTES; word++) {
            if (bytes.getLong(sector * BYTES + word * Long.BYTES) != word(stamp, word)) {
                return -1;
            }
        }
        return stamp;
    }

    /** A quarter of the words repeat, so that compression has work and containers still fill. */
    private static long word(long stamp, int word) {
        if (word < 16) {
            return stamp;
        }
        long mixed = stamp * (2 * word + 1) * 0x9E3779B97F4A7C15L;
        return (mixed ^ (mixed >>> 29)) * 0xBF58476D1CE4E5B9L;
    }
}
