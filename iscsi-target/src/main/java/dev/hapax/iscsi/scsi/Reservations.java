package dev.hapax.iscsi.scsi;

import com.google.common.collect.ImmutableMap;
import com.google.common.io.ByteArrayDataOutput;
import com.google.common.io.ByteStreams;
import dev.hapax.core.DamageException;
import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.util.Map;

/**
 * A disk's persistent reservation state. It is saved as follows, each name as {@link java.io.DataOutput#writeUTF} does:
 *
 * <pre>
 * | version: 1 | generation: 4 | type: 1 | holder | count: 2 | count times: port, key: 8 |
 * </pre>
 *
 * @param keys reservation keys by initiator port, in order of registration
 * @param holder the port that reserved, or empty if none did or all registrants hold the reservation
 */
record Reservations(int generation, ImmutableMap<String, Long> keys, ReservationType type, String holder) {
    static final int MAX_REGISTRATIONS = 128;

    private static final int VERSION = 1;

    static Reservations decode(byte[] saved, String deviceName) throws IOException {
        if (saved.length == 0) {
            return new Reservations(0, ImmutableMap.of(), ReservationType.NONE, "");
        }
        DataInputStream in = new DataInputStream(new ByteArrayInputStream(saved));
        if (in.readByte() != VERSION) {
            throw new IOException("the reservations of " + deviceName + " have a newer format; upgrade Hapax");
        }
        int generation = in.readInt();
        ReservationType type = ReservationType.of(in.readByte())
                .orElseThrow(() -> new DamageException(deviceName, "its reservation has an unknown type"));
        String holder = in.readUTF();
        ImmutableMap.Builder<String, Long> keys = ImmutableMap.builder();
        for (int left = in.readUnsignedShort(); left > 0; left--) {
            keys.put(in.readUTF(), in.readLong());
        }
        return new Reservations(generation, keys.buildKeepingLast(), type, holder);
    }

    byte[] encode() {
        ByteArrayDataOutput out = ByteStreams.newDataOutput();
        out.writeByte(VERSION);
        out.writeInt(generation);
        out.writeByte(type.code());
        out.writeUTF(holder);
        out.writeShort(keys.size());
        keys.forEach((port, key) -> {
            out.writeUTF(port);
            out.writeLong(key);
        });
        return out.toByteArray();
    }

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
