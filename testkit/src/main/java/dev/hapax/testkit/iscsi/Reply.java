package dev.hapax.testkit.iscsi;

import static com.google.common.base.Preconditions.checkState;

import java.nio.ByteBuffer;

/**
 * How a SCSI command ended.
 *
 * @param residual positive for an overflow, negative for an underflow
 */
public record Reply(int status, ByteBuffer sense, ByteBuffer data, int residual) {
    /** {@code GOOD}, {@code BUSY}, {@code CONFLICT}, {@code ABORTED}, or key and codes such as {@code 7/2707}. */
    public String result() {
        return switch (status) {
            case 0x00 -> "GOOD";
            case 0x02 -> String.format("%x/%04x", sense.get(2), sense.getShort(12));
            case 0x08 -> "BUSY";
            case 0x18 -> "CONFLICT";
            case 0x40 -> "ABORTED";
            default -> "status " + status;
        };
    }

    /** The data of a command that must have succeeded. */
    public ByteBuffer good() {
        checkState(status == 0, "The command ended with %s", result());
        return data;
    }
}
