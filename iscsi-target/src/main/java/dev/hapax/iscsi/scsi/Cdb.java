package dev.hapax.iscsi.scsi;

import java.nio.ByteBuffer;

/**
 * A command descriptor block. Block commands keep their range where the CDB's length says:
 *
 * <pre>
 * length   address              count
 * 6        21 bits, to byte 3   byte 4, where 0 means 256
 * 10       bytes 2-5            bytes 7-8
 * 12       bytes 2-5            bytes 6-9
 * 16       bytes 2-9            bytes 10-13
 * </pre>
 */
final class Cdb {
    private static final int[] LENGTH_BY_GROUP = {6, 10, 10, 16, 16, 12, 16, 16};

    private final ByteBuffer bytes;

    Cdb(byte[] sixteenBytes) {
        this.bytes = ByteBuffer.wrap(sixteenBytes);
    }

    int opcode() {
        return u8(0);
    }

    int serviceAction() {
        return u8(1) & 0x1f;
    }

    int length() {
        return LENGTH_BY_GROUP[opcode() >> 5];
    }

    /** Whether any bit of {@code mask} is set in byte 1. */
    boolean flag(int mask) {
        return (u8(1) & mask) != 0;
    }

    /** Unsigned. */
    long blockAddress() {
        return switch (length()) {
            case 6 -> u32(0) & 0x1fffff;
            case 16 -> bytes.getLong(2);
            default -> u32(2);
        };
    }

    long blockCount() {
        return length() == 6 && u8(4) == 0 ? 256 : count();
    }

    /** The transfer, allocation or parameter list length, in the command's own unit. */
    long count() {
        return switch (length()) {
            case 6 -> u8(4);
            case 10 -> u16(7);
            default -> u32(countOffset());
        };
    }

    int countOffset() {
        return switch (length()) {
            case 6 -> 4;
            case 10 -> 7;
            case 12 -> 6;
            default -> 10;
        };
    }

    int u8(int offset) {
        return Byte.toUnsignedInt(bytes.get(offset));
    }

    int u16(int offset) {
        return Short.toUnsignedInt(bytes.getShort(offset));
    }

    long u32(int offset) {
        return Integer.toUnsignedLong(bytes.getInt(offset));
    }
}
