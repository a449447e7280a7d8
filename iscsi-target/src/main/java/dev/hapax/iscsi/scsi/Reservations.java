package dev.hapax.iscsi.scsi;

import com.google.common.collect.ImmutableMap;
import java.util.Map;

/**
 * A disk's persistent reservation state.
 *
 * @param keys reservation keys by initiator port, in order of registration
 * @param holder the port that reserved, or empty if none did or all registrants hold the reservation
 */
record Reservations(int generation, ImmutableMap<String, Long> keys, ReservationType type, String holder) {
    static final int MAX_REGISTRATIONS = 128;

    boolean permits(String port, Access access) {
        return !isReserved()
                || access == Access.STATUS
                || (access == Access.READ && type.letsAnyoneRead())
                || isHeldBy(port)
                || (type.admitsRegistrants() && keys.containsKey(port));
    }

    boolean isReserved() {
        return type != ReservationType.NONE;
    }

    boolean isHeldBy(String port) {
        return type.isHeldByAllRegistrants() ? keys.containsKey(port) : holder.equals(port);
    }

    /** 0 for a port that is not registered, and so for a reservation that all registrants hold. */
    long keyOf(String port) {
        Long key = keys.get(port);
        return key == null ? 0 : key;
    }

    /** The next generation. A reservation ends with the registration of its last holder. */
    Reservations withKeys(Map<String, Long> newKeys) {
        Reservations next = new Reservations(generation + 1, ImmutableMap.copyOf(newKeys), type, holder);
        return newKeys.keySet().stream().anyMatch(next::isHeldBy) ? next : next.released();
    }

    Reservations reservedBy(String port, ReservationType newType) {
        return new Reservations(generation, keys, newType, newType.isHeldByAllRegistrants() ? "" : port);
    }

    Reservations released() {
        return reservedBy("", ReservationType.NONE);
    }
}
