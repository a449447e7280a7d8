package dev.hapax.iscsi.scsi;

import java.nio.ByteBuffer;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** RECEIVE COPY RESULTS, and what one session's copies leave for it: a status for each of the 256 list ids. */
final class CopyResults {
    private final Map<Integer, Status> statuses = new ConcurrentHashMap<>();

    enum State {
        RUNNING(0),
        DONE(1),
        FAILED(2);

        private final byte code;

        State(int code) {
            this.code = (byte) code;
        }
    }

    private record Status(State state, int segmentCount, long copiedBytes) {}

    void set(int listId, State state, int segmentCount, long copiedBytes) {
        statuses.put(listId, new Status(state, segmentCount, copiedBytes));
    }

    /** A finished copy's status is reported once. */
    static void status(Request request) throws ScsiException {
        Map<Integer, Status> statuses = request.nexus().copyResults().statuses;
        int listId = request.cdb().u8(2);
        Status status = statuses.get(listId);
        if (status == null) {
            throw ScsiException.invalidField(2);
        }
        if (status.state != State.RUNNING && request.command().namedBytes() > 0) {
            statuses.remove(listId, status);
        }
        request.reply(ByteBuffer.allocate(12)
                .putInt(8)
                .put(status.state.code)
                .putShort((short) status.segmentCount)
                .put((byte) 0) // the count is in bytes; the longest list copies less than 2 GiB
                .putInt((int) status.copiedBytes)
                .flip());
    }

    static void operatingParameters(Request request) {
        ByteBuffer data = ByteBuffer.allocate(46);
        request.reply(data.putInt(0, data.capacity() - 4)
                .put(4, (byte) 0x01) // a list needs no id
                .putShort(8, (short) CopyList.MAX_TARGETS)
                .putShort(10, (short) CopyList.MAX_SEGMENTS)
                .putInt(12, CopyList.MAX_DESCRIPTOR_BYTES)
                .putInt(16, 0xffff * Limits.BLOCK_BYTES)
                .putShort(34, (short) 255) // copies at once, in all and with an id
                .put(36, (byte) 255)
                .put(37, (byte) Integer.numberOfTrailingZeros(Limits.BLOCK_BYTES))
                .put(43, (byte) 2)
                .put(44, CopyList.SEGMENT_TYPE)
                .put(45, CopyList.TARGET_TYPE));
    }
}
