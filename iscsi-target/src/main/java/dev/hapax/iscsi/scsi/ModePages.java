package dev.hapax.iscsi.scsi;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/** MODE SENSE and MODE SELECT. Only the write cache can be switched, and that choice is always saved. */
final class ModePages {
    private static final int ERROR_RECOVERY = 0x01;
    private static final int CACHING = 0x08;
    private static final int CONTROL = 0x0a;
    private static final int EXCEPTIONS = 0x1c;
    private static final int ALL = 0x3f;
    private static final List<Integer> PAGES = List.of(ERROR_RECOVERY, CACHING, CONTROL, EXCEPTIONS);

    private static final int CHANGEABLE_VALUES = 1;
    private static final int DEFAULT_VALUES = 2;
    private static final int SAVEABLE = 0x80;
    private static final byte WRITE_CACHE = 0x04;

    private ModePages() {}

    static void sense(Request request) throws ScsiException {
        Cdb cdb = request.cdb();
        int values = cdb.u8(2) >> 6;
        int wanted = cdb.u8(2) & ALL;
        if (wanted != ALL && !PAGES.contains(wanted)) {
            throw ScsiException.invalidField(2);
        }
        if (cdb.u8(3) != 0 && cdb.u8(3) != 0xff) {
            throw ScsiException.invalidField(3);
        }
        boolean writeCache = values == CHANGEABLE_VALUES
                || values == DEFAULT_VALUES
                || request.nexus().unit().saved().writeCache();
        int headerBytes = headerBytes(cdb);
        ByteBuffer data = ByteBuffer.allocate(255).position(headerBytes);
        if (!cdb.flag(0x08)) {
            putBlockDescriptor(data, request.nexus().capacityBlocks(), cdb.length() == 10 && cdb.flag(0x10));
        }
        int descriptorBytes = data.position() - headerBytes;
        for (int code : wanted == ALL ? PAGES : List.of(wanted)) {
            byte[] body = body(code, writeCache);
            data.put((byte) (code == CACHING ? SAVEABLE | code : code)).put((byte) body.length);
            data.put(values == CHANGEABLE_VALUES && code != CACHING ? new byte[body.length] : body);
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

    static void select(Request request) throws ScsiException, IOException {
        Nexus nexus = request.nexus();
        LogicalUnit unit = nexus.unit();
        unit.exclusively(() -> {
            request.command().checkNotAborted();
            nexus.checkAccess(Access.SYNC);
            SavedState before = unit.saved();
            boolean writeCache = selectedWriteCache(request, before.writeCache());
            if (writeCache != before.writeCache()) {
                request.device().flush();
                unit.save(request.device(), new SavedState(writeCache, before.reservations()));
                unit.nexuses().stream()
                        .filter(other -> !other.equals(nexus))
                        .forEach(other -> other.raise(Sense.MODE_PARAMETERS_CHANGED));
            }
        });
    }

    /** Every other field must be as MODE SENSE reports it. */
    private static boolean selectedWriteCache(Request request, boolean current) throws ScsiException {
        ByteBuffer list = request.parameters();
        if (!list.hasRemaining()) {
            return current;
        }
        ByteBuffer header = take(list, headerBytes(request.cdb()));
        int descriptorBytes = header.limit() == 4 ? header.get(3) & 0xff : header.getShort(6) & 0xffff;
        ByteBuffer descriptor = take(list, descriptorBytes);
        if (descriptorBytes > 0
                && (descriptorBytes % 8 != 0 || descriptor.getInt(descriptorBytes - 4) != Limits.BLOCK_BYTES)) {
            throw new ScsiException(Sense.INVALID_FIELD_IN_PARAMETER_LIST);
        }
        boolean writeCache = current;
        while (list.hasRemaining()) {
            ByteBuffer start = take(list, 2);
            int code = start.get(0) & 0x7f;
            ByteBuffer body = take(list, start.get(1) & 0xff);
            if (code == CACHING && body.hasRemaining()) {
                writeCache = (body.get(0) & WRITE_CACHE) != 0;
            }
            if (!PAGES.contains(code) || !body.equals(ByteBuffer.wrap(body(code, writeCache)))) {
                throw new ScsiException(Sense.INVALID_FIELD_IN_PARAMETER_LIST);
            }
        }
        return writeCache;
    }

    private static ByteBuffer take(ByteBuffer list, int lengthBytes) throws ScsiException {
        if (list.remaining() < lengthBytes) {
            throw new ScsiException(Sense.PARAMETER_LIST_LENGTH_ERROR);
        }
        ByteBuffer part = list.slice(list.position(), lengthBytes);
        list.position(list.position() + lengthBytes);
        return part;
    }

    private static int headerBytes(Cdb cdb) {
        return cdb.length() == 6 ? 4 : 8;
    }

    private static void putBlockDescriptor(ByteBuffer data, long blockCount, boolean longForm) {
        if (longForm) {
            data.putLong(blockCount).putLong(Limits.BLOCK_BYTES);
        } else {
            data.putInt((int) Math.min(blockCount, 0xffffffffL)).putInt(Limits.BLOCK_BYTES);
        }
    }

    private static byte[] body(int code, boolean writeCache) {
        byte[] body = new byte[code == CACHING ? 18 : 10];
        if (code == CACHING) {
            body[0] = writeCache ? WRITE_CACHE : 0;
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
