package dev.hapax.iscsi.scsi;

import dev.hapax.core.Internal;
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

    /** For a command that the transport could not deliver whole. Initiators send it again. */
    public static Outcome lostInTransit() {
        return new ScsiException(Sense.PROTOCOL_SERVICE_CRC_ERROR).toOutcome(0);
    }

    /** For a command that has not started, and that the initiator is to send again. */
    @Internal
    public static Outcome busy() {
        return ScsiException.busy().toOutcome(0);
    }

    @Internal
    public static Outcome noSuchUnit() {
        return new ScsiException(Sense.LOGICAL_UNIT_NOT_SUPPORTED).toOutcome(0);
    }

    public boolean isGood() {
        return status == 0;
    }
}
