package dev.hapax.core.io;

import java.nio.ByteBuffer;
import java.util.zip.CRC32C;

/** CRC32C, as a big-endian trailer of the bytes it covers. */
public final class Checksums {
    public static final int BYTES = 4;

    private Checksums() {}

    /** The checksum of a range and of {@code place}, which says where the range belongs. */
    public static int of(long place, ByteBuffer buffer, int offset, int length) {
        CRC32C crc = new CRC32C();
        crc.update(buffer.slice(offset, length));
        return (int) crc.getValue() ^ Long.hashCode(place * 0x9E3779B97F4A7C15L);
    }

    /** Appends the checksum of the bytes from {@code start} to the position. */
    public static void append(long place, ByteBuffer buffer, int start) {
        buffer.putInt(of(place, buffer, start, buffer.position() - start));
    }

    public static void append(ByteBuffer buffer, int start) {
        append(0, buffer, start);
    }

    /** Whether a range ends with the checksum of the rest of it. */
    public static boolean holds(long place, ByteBuffer buffer, int offset, int length) {
        return length >= BYTES && buffer.getInt(offset + length - BYTES) == of(place, buffer, offset, length - BYTES);
    }

    public static boolean holds(ByteBuffer buffer, int offset, int length) {
        return holds(0, buffer, offset, length);
    }
}
