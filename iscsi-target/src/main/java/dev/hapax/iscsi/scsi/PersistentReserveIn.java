package dev.hapax.iscsi.scsi;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.HexFormat;

/** PERSISTENT RESERVE IN. */
final class PersistentReserveIn {
    static final int READ_FULL_STATUS = 3;

    private static final int READ_KEYS = 0;
    private static final int READ_RESERVATION = 1;
    private static final int REPORT_CAPABILITIES = 2;
    private static final int HEADER_BYTES = 8;
    /** Yields to RESERVE compatibly, accepts ALL_TG_PT, always persists, and has all six types. */
    private static final byte[] CAPABILITIES = HexFormat.of().parseHex("00081581ea010000");

    private PersistentReserveIn() {}

    static void run(Request request) throws ScsiException {
        LogicalUnit unit = request.nexus().unit();
        if (unit.reserver() != null) {
            throw ScsiException.conflict();
        }
        int action = request.cdb().serviceAction();
        if (action == REPORT_CAPABILITIES) {
            request.reply(ByteBuffer.wrap(CAPABILITIES));
            return;
        }
        Reservations state = unit.reservations();
        ByteBuffer data = ByteBuffer.allocate(Limits.MAX_REPLY_BYTES).position(HEADER_BYTES);
        if (action == READ_KEYS) {
            state.keys().values().forEach(data::putLong);
        } else if (action == READ_FULL_STATUS) {
            state.keys().keySet().forEach(port -> putStatus(data, state, port));
        } else if (action == READ_RESERVATION && state.isReserved()) {
            data.putLong(state.keyOf(state.holder())).putInt(0);
            data.putShort(state.type().code()).putShort((short) 0);
        }
        request.reply(data.putInt(0, state.generation())
                .putInt(4, data.position() - HEADER_BYTES)
                .flip());
    }

    private static void putStatus(ByteBuffer data, Reservations state, String port) {
        byte[] name = port.getBytes(StandardCharsets.UTF_8);
        int paddedBytes = Math.max(20, (name.length + 4) & ~3);
        data.putLong(state.keyOf(port)).putInt(0);
        data.putShort((short) (state.isHeldBy(port) ? 0x100 | state.type().code() : 0));
        data.putInt(0).putShort((short) 1); // the one target port
        data.putInt(4 + paddedBytes);
        data.putInt(0x45000000 | paddedBytes).put(Arrays.copyOf(name, paddedBytes)); // an iSCSI port's TransportID
    }
}
