package dev.hapax.iscsi.scsi;

import java.util.Optional;
import java.util.stream.Stream;

/** The types of persistent reservation. */
enum ReservationType {
    NONE(0),
    WRITE_EXCLUSIVE(1),
    EXCLUSIVE_ACCESS(3),
    WRITE_EXCLUSIVE_REGISTRANTS_ONLY(5),
    EXCLUSIVE_ACCESS_REGISTRANTS_ONLY(6),
    WRITE_EXCLUSIVE_ALL_REGISTRANTS(7),
    EXCLUSIVE_ACCESS_ALL_REGISTRANTS(8);

    private final byte code;

    ReservationType(int code) {
        this.code = (byte) code;
    }

    static Optional<ReservationType> of(int code) {
        return Stream.of(values()).filter(type -> type.code == code).findFirst();
    }

    byte code() {
        return code;
    }

    boolean letsAnyoneRead() {
        return this == WRITE_EXCLUSIVE
                || this == WRITE_EXCLUSIVE_REGISTRANTS_ONLY
                || this == WRITE_EXCLUSIVE_ALL_REGISTRANTS;
    }

    boolean admitsRegistrants() {
        return code >= WRITE_EXCLUSIVE_REGISTRANTS_ONLY.code;
    }

    boolean isHeldByAllRegistrants() {
        return code >= WRITE_EXCLUSIVE_ALL_REGISTRANTS.code;
    }
}
