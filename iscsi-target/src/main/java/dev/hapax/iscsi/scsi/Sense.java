package dev.hapax.iscsi.scsi;

import java.nio.ByteBuffer;

/** The conditions that the disk reports: a sense key, and an additional sense code with its qualifier. */
enum Sense {
    NONE(0x0, 0x0000),
    UNRECOVERED_READ_ERROR(0x3, 0x1100),
    INTERNAL_TARGET_FAILURE(0x4, 0x4400),
    INVALID_FIELD_IN_INFORMATION_UNIT(0x5, 0x0e03),
    PARAMETER_LIST_LENGTH_ERROR(0x5, 0x1a00),
    INVALID_OPERATION_CODE(0x5, 0x2000),
    ADDRESS_OUT_OF_RANGE(0x5, 0x2100),
    INVALID_FIELD_IN_CDB(0x5, 0x2400),
    LOGICAL_UNIT_NOT_SUPPORTED(0x5, 0x2500),
    INVALID_FIELD_IN_PARAMETER_LIST(0x5, 0x2600),
    INVALID_RELEASE(0x5, 0x2604),
    TOO_MANY_TARGET_DESCRIPTORS(0x5, 0x2606),
    UNSUPPORTED_TARGET_DESCRIPTOR(0x5, 0x2607),
    TOO_MANY_SEGMENT_DESCRIPTORS(0x5, 0x2608),
    UNSUPPORTED_SEGMENT_DESCRIPTOR(0x5, 0x2609),
    INLINE_DATA_LENGTH_EXCEEDED(0x5, 0x260b),
    INSUFFICIENT_REGISTRATION_RESOURCES(0x5, 0x5504),
    POWER_ON_OR_RESET(0x6, 0x2900),
    DEVICE_RESET(0x6, 0x2903),
    MODE_PARAMETERS_CHANGED(0x6, 0x2a01),
    RESERVATIONS_PREEMPTED(0x6, 0x2a03),
    RESERVATIONS_RELEASED(0x6, 0x2a04),
    REGISTRATIONS_PREEMPTED(0x6, 0x2a05),
    CAPACITY_CHANGED(0x6, 0x2a09),
    LUNS_CHANGED(0x6, 0x3f0e),
    WRITE_PROTECTED(0x7, 0x2700),
    SPACE_ALLOCATION_FAILED(0x7, 0x2707),
    COPY_ABORTED(0xa, 0x0000),
    UNREACHABLE_COPY_TARGET(0xa, 0x0804),
    PROTOCOL_SERVICE_CRC_ERROR(0xb, 0x4705),
    MISCOMPARE(0xe, 0x1d00);

    private final byte key;
    private final short code;

    Sense(int key, int code) {
        this.key = (byte) key;
        this.code = (short) code;
    }

    /**
     * <pre>
     * 0      1   2     3             7        8   12     14  15             18
     * | 70h  |   | key | information | length |   | code |   | key specific |
     * </pre>
     */
    ByteBuffer fixedFormat() {
        return ByteBuffer.allocate(18)
                .put(0, (byte) 0x70)
                .put(2, key)
                .put(7, (byte) 10)
                .putShort(12, code);
    }

    ByteBuffer descriptorFormat() {
        return ByteBuffer.allocate(8).put(0, (byte) 0x72).put(1, key).putShort(2, code);
    }
}
