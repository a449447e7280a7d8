package dev.hapax.iscsi.scsi;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/**
 * The parameter list of EXTENDED COPY (LID1), with disks named by their designators and block-to-block segments.
 *
 * <pre>
 * header   | 0: list id | 1: flags | 2: target bytes | 8: segment bytes | 12: inline bytes |
 * target   | 0: E4h | 1: null, device type | 4: designation descriptor | 29: block length |
 * segment  | 0: 02h | 2: length | 4: source | 6: target | 10: blocks | 12: source address | 20: target address |
 * </pre>
 *
 * @param designators empty for a target that cannot be one of our disks
 */
record CopyList(int id, boolean wantsStatus, List<ByteBuffer> designators, List<Segment> segments) {
    static final int MAX_TARGETS = 8;
    static final int MAX_SEGMENTS = 64;
    static final byte TARGET_TYPE = (byte) 0xe4;
    static final byte SEGMENT_TYPE = 0x02;

    private static final int HEADER_BYTES = 16;
    private static final int TARGET_BYTES = 32;
    private static final int SEGMENT_BYTES = 28;

    static final int MAX_DESCRIPTOR_BYTES = MAX_TARGETS * TARGET_BYTES + MAX_SEGMENTS * SEGMENT_BYTES;

    record Segment(int sourceIndex, int targetIndex, int blockCount, long sourceAddress, long targetAddress) {}

    static CopyList parse(ByteBuffer list) throws ScsiException {
        require(list.remaining() >= HEADER_BYTES, Sense.PARAMETER_LIST_LENGTH_ERROR);
        int targetBytes = u16(list, 2);
        long descriptorBytes = targetBytes + Integer.toUnsignedLong(list.getInt(8));
        require(
                descriptorBytes <= Math.min(list.remaining() - HEADER_BYTES, MAX_DESCRIPTOR_BYTES),
                Sense.PARAMETER_LIST_LENGTH_ERROR);
        require(list.getInt(12) == 0, Sense.INLINE_DATA_LENGTH_EXCEEDED);
        boolean idUnused = (list.get(1) & 0x18) == 0x18;
        return new CopyList(
                Byte.toUnsignedInt(list.get(0)),
                !idUnused,
                parseTargets(list.slice(HEADER_BYTES, targetBytes)),
                parseSegments(list.slice(HEADER_BYTES + targetBytes, (int) descriptorBytes - targetBytes)));
    }

    private static List<ByteBuffer> parseTargets(ByteBuffer all) throws ScsiException {
        List<ByteBuffer> designators = new ArrayList<>();
        for (int at = 0; at < all.limit(); at += TARGET_BYTES) {
            require(all.get(at) == TARGET_TYPE, Sense.UNSUPPORTED_TARGET_DESCRIPTOR);
            require(at + TARGET_BYTES <= all.limit(), Sense.PARAMETER_LIST_LENGTH_ERROR);
            require(designators.size() < MAX_TARGETS, Sense.TOO_MANY_TARGET_DESCRIPTORS);
            boolean disk = (all.get(at + 1) & 0x3f) == 0;
            boolean naaOfUnit = (all.getInt(at + 4) & 0x0f3f00ff) == 0x01030010;
            require(
                    !disk || (all.getInt(at + 28) & 0xffffff) == Limits.BLOCK_BYTES,
                    Sense.INVALID_FIELD_IN_PARAMETER_LIST);
            designators.add(all.slice(at + 8, disk && naaOfUnit ? 16 : 0));
        }
        return designators;
    }

    private static List<Segment> parseSegments(ByteBuffer all) throws ScsiException {
        List<Segment> segments = new ArrayList<>();
        for (int at = 0; at < all.limit(); at += SEGMENT_BYTES) {
            require(all.get(at) == SEGMENT_TYPE, Sense.UNSUPPORTED_SEGMENT_DESCRIPTOR);
            require(at + SEGMENT_BYTES <= all.limit(), Sense.PARAMETER_LIST_LENGTH_ERROR);
            require(u16(all, at + 2) == SEGMENT_BYTES - 4, Sense.INVALID_FIELD_IN_PARAMETER_LIST);
            require(segments.size() < MAX_SEGMENTS, Sense.TOO_MANY_SEGMENT_DESCRIPTORS);
            segments.add(new Segment(
                    u16(all, at + 4), u16(all, at + 6), u16(all, at + 10), all.getLong(at + 12), all.getLong(at + 20)));
        }
        return segments;
    }

    private static int u16(ByteBuffer source, int offset) {
        return Short.toUnsignedInt(source.getShort(offset));
    }

    private static void require(boolean holds, Sense otherwise) throws ScsiException {
        if (!holds) {
            throw new ScsiException(otherwise);
        }
    }
}
