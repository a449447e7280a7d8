package dev.hapax.iscsi.scsi;

import java.nio.ByteBuffer;

/**
 * How a command ended.
 *
 * @param transferBytes what the command would have moved, given room. The transport moves no more than the initiator
 *     expects, and reports the difference as the residual.
 */
public record Outcome(int status, ByteBuffer sense, long transferBytes) {
    private static final ByteBuffer NO_SENSE = ByteBuffer.allocate(0);

    static Outcome good(long transferBytes) {
        return new Outcome(0, NO_SENSE, transferBytes);
    }

    public boolean isGood() {
        return status == 0;
    }
}
