package dev.hapax.iscsi.pdu;

import io.netty.buffer.ByteBuf;

/** A PDU from the initiator. Its buffers are valid only during the call that it is passed to. */
public record Pdu(ByteBuf header, ByteBuf data) {
    public int opcode() {
        return header.getByte(0) & 0x3f;
    }

    public boolean isImmediate() {
        return (header.getByte(0) & Header.IMMEDIATE) != 0;
    }

    public int flags() {
        return header.getUnsignedByte(Header.FLAGS);
    }

    public boolean has(int flag) {
        return (flags() & flag) != 0;
    }

    public long lun() {
        return header.getLong(Header.LUN);
    }

    public int taskTag() {
        return field(Header.TASK_TAG);
    }

    public int field(int offset) {
        return header.getInt(offset);
    }
}
