package dev.hapax.iscsi.scsi;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/** REQUEST SENSE, REPORT LUNS, READ CAPACITY and START STOP UNIT. */
final class UnitStatus {
    private UnitStatus() {}

    static void requestSense(Request request) throws ScsiException {
        Sense sense =
                request.command().unitExists() ? request.command().takeAttention() : Sense.LOGICAL_UNIT_NOT_SUPPORTED;
        request.reply(request.cdb().flag(0x01) ? sense.descriptorFormat() : sense.fixedFormat());
    }

    static void reportLuns(Request request) throws ScsiException {
        List<Integer> luns = switch (request.cdb().u8(2)) {
            case 0x00, 0x02 -> request.command().inventory().report();
            case 0x01 -> List.of(); // only well-known units
            default -> throw ScsiException.invalidField(2);
        };
        ByteBuffer list =
                ByteBuffer.allocate(8 + 8 * luns.size()).putInt(8 * luns.size()).putInt(0);
        luns.forEach(lun -> list.putLong(Inventory.field(lun)));
        request.reply(list.flip());
    }

    static void readCapacity10(Request request) {
        long lastAddress = Math.min(request.nexus().capacityBlocks() - 1, 0xffffffffL);
        request.reply(ByteBuffer.allocate(8).putInt(0, (int) lastAddress).putInt(4, Limits.BLOCK_BYTES));
    }

    static void readCapacity16(Request request) {
        request.reply(ByteBuffer.allocate(32)
                .putLong(0, request.nexus().capacityBlocks() - 1)
                .putInt(8, Limits.BLOCK_BYTES)
                .put(13, (byte) Limits.PHYSICAL_BLOCK_EXPONENT)
                .put(14, (byte) 0xc0)); // thin, and unmapped blocks read as zeroes
    }

    /** There is no motor, and other hosts may share the disk. So it stays ready, and stopping only flushes. */
    static void startStop(Request request) throws ScsiException, IOException {
        int control = request.cdb().u8(4);
        boolean powerCondition = control >> 4 != 0;
        if (!powerCondition && (control & 0x02) != 0) {
            throw ScsiException.invalidField(4); // there is no medium to load or eject
        }
        if (powerCondition || (control & 0x01) == 0) {
            request.nexus().checkAccess(Access.SYNC);
            if ((control & 0x04) == 0) {
                request.device().flush();
            }
        }
    }
}
