package dev.hapax.iscsi.scsi;

import java.nio.ByteBuffer;

/** Ends a command with a status other than GOOD. */
final class ScsiException extends Exception {
    private static final long serialVersionUID = 1;

    private static final int CHECK_CONDITION = 0x02;
    private static final int BUSY = 0x08;
    private static final int RESERVATION_CONFLICT = 0x18;
    private static final int TASK_ABORTED = 0x40;

    private final int status;
    private final transient ByteBuffer sense;

    ScsiException(Sense sense) {
        this(sense.fixedFormat());
    }

    private ScsiException(ByteBuffer sense) {
        this(CHECK_CONDITION, sense);
    }

    private ScsiException(int status, ByteBuffer sense) {
        super(null, null, false, false);
        this.status = status;
        this.sense = sense;
    }

    /** Points at the CDB's offending byte, by which initiators tell a bad field from a missing service action. */
    static ScsiException invalidField(int offset) {
        return new ScsiException(
                Sense.INVALID_FIELD_IN_CDB.fixedFormat().put(15, (byte) 0xc0).putShort(16, (short) offset));
    }

    static ScsiException miscompare(int offset) {
        return new ScsiException(
                Sense.MISCOMPARE.fixedFormat().put(0, (byte) 0xf0).putInt(3, offset));
    }

    static ScsiException busy() {
        return new ScsiException(BUSY, ByteBuffer.allocate(0));
    }

    static ScsiException conflict() {
        return new ScsiException(RESERVATION_CONFLICT, ByteBuffer.allocate(0));
    }

    static ScsiException aborted() {
        return new ScsiException(TASK_ABORTED, ByteBuffer.allocate(0));
    }

    Outcome toOutcome(long transferBytes) {
        return new Outcome(status, sense, transferBytes);
    }
}
