package dev.hapax.iscsi.scsi;

import com.google.common.collect.ImmutableMap;
import com.google.common.io.ByteArrayDataOutput;
import com.google.common.io.ByteStreams;
import dev.hapax.core.DamageException;
import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.io.IOException;

/**
 * What a disk keeps across restarts. Names are written as {@link java.io.DataOutput#writeUTF} does.
 *
 * <pre>
 * | version: 1 | write cache: 1 | generation: 4 | type: 1 | holder | count: 2 | count times: port, key: 8 |
 * </pre>
 */
record SavedState(boolean writeCache, Reservations reservations) {
    private static final int VERSION = 1;

    static SavedState decode(byte[] saved, String deviceName) throws IOException {
        if (saved.length == 0) {
            return new SavedState(true, new Reservations(0, ImmutableMap.of(), ReservationType.NONE, ""));
        }
        DataInputStream in = new DataInputStream(new ByteArrayInputStream(saved));
        if (in.readByte() != VERSION) {
            throw new IOException("the SCSI state of " + deviceName + " has a newer format; upgrade Hapax");
        }
        boolean writeCache = in.readBoolean();
        int generation = in.readInt();
        ReservationType type = ReservationType.of(in.readByte())
                .orElseThrow(() -> new DamageException(deviceName, "its reservation has an unknown type"));
        String holder = in.readUTF();
        ImmutableMap.Builder<String, Long> keys = ImmutableMap.builder();
        for (int left = in.readUnsignedShort(); left > 0; left--) {
            keys.put(in.readUTF(), in.readLong());
        }
        return new SavedState(writeCache, new Reservations(generation, keys.buildKeepingLast(), type, holder));
    }

    byte[] encode() {
        ByteArrayDataOutput out = ByteStreams.newDataOutput();
        out.writeByte(VERSION);
        out.writeBoolean(writeCache);
        out.writeInt(reservations.generation());
        out.writeByte(reservations.type().code());
        out.writeUTF(reservations.holder());
        out.writeShort(reservations.keys().size());
        reservations.keys().forEach((port, key) -> {
            out.writeUTF(port);
            out.writeLong(key);
        });
        return out.toByteArray();
    }
}
