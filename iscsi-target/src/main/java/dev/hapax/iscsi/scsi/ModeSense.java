package dev.hapax.iscsi.scsi;

import java.nio.ByteBuffer;
import java.util.List;

/** MODE SENSE(6) and (10). No parameter can be changed. */
final class ModeSense {
    private static final int ERROR_RECOVERY = 0x01;
    private static final int CACHING = 0x08;
    private static final int CONTROL = 0x0a;
    private static final int EXCEPTIONS = 0x1c;
    private static final int ALL = 0x3f;
    private static final List<Integer> PAGES = List.of(ERROR_RECOVERY, CACHING, CONTROL, EXCEPTIONS);

    private static final int CHANGEABLE_VALUES = 1;
    private static final int SAVED_VALUES = 3;

    private ModeSense() {}

    static void run(Request request) throws ScsiException {
        Cdb cdb = request.cdb();
        int values = cdb.u8(2) >> 6;
        int wanted = cdb.u8(2) & ALL;
        if (values == SAVED_VALUES) {
            throw new ScsiException(Sense.SAVING_PARAMETERS_NOT_SUPPORTED);
        }
        if (wanted != ALL && !PAGES.contains(wanted)) {
            throw ScsiException.invalidField(2);
        }
        if (cdb.u8(3) != 0 && cdb.u8(3) != 0xff) {
            throw ScsiException.invalidField(3);
        }
        int headerBytes = cdb.length() == 6 ? 4 : 8;
        ByteBuffer data = ByteBuffer.allocate(255).position(headerBytes);
        if (!cdb.flag(0x08)) {
            putBlockDescriptor(data, request.nexus().capacityBlocks(), cdb.length() == 10 && cdb.flag(0x10));
        }
        int descriptorBytes = data.position() - headerBytes;
        for (int code : wanted == ALL ? PAGES : List.of(wanted)) {
            byte[] body = body(code);
            data.put((byte) code).put((byte) body.length).put(values == CHANGEABLE_VALUES ? new byte[body.length] : body);
        }
        data.flip();
        byte flags = (byte) (request.device().info().readOnly() ? 0x90 : 0x10); // write protection, and FUA
        if (cdb.length() == 6) {
            data.put(0, (byte) (data.limit() - 1)).put(2, flags).put(3, (byte) descriptorBytes);
        } else {
            data.putShort(0, (short) (data.limit() - 2)).put(3, flags).putShort(6, (short) descriptorBytes);
            data.put(4, (byte) (descriptorBytes == 16 ? 1 : 0));
        }
        request.reply(data);
    }

    private static void putBlockDescriptor(ByteBuffer data, long blockCount, boolean longForm) {
        if (longForm) {
            data.putLong(blockCount).putLong(Limits.BLOCK_BYTES);
        } else {
            data.putInt((int) Math.min(blockCount, 0xffffffffL)).putInt(Limits.BLOCK_BYTES);
        }
    }

    private static byte[] body(int code) {
        byte[] body = new byte[code == CACHING ? 18 : 10];
        if (code == CACHING) {
            body[0] = 0x04; // the write cache is on, so hosts must flush
        } else if (code == CONTROL) {
            body[1] = 0x10; // simple commands may run in any order
            body[3] = 0x40; // commands that another host aborts end with TASK ABORTED
            body[6] = -1; // BUSY may last any time
            body[7] = -1;
        } else if (code == EXCEPTIONS) {
            body[0] = 0x08; // failures are not predicted
        }
        return body;
    }
}
