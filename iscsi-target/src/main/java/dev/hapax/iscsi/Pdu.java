package dev.hapax.iscsi;

import io.netty.buffer.ByteBuf;

/** A PDU from the initiator. Its buffers are valid only during the call that it is passed to. */
record Pdu(ByteBuf header, ByteBuf data) {
    int opcode() {
        return header.getByte(0) & 0x3f;
    }

    boolean isImmediate() {
        return (header.getByte(0) & Header.IMMEDIATE) != 0;
    }

    int flags() {
        return header.getUnsignedByte(Header.FLAGS);
    }

    boolean has(int flag) {
        return (flags() & flag) != 0;
    }

    long lun() {
        return header.getLong(Header.LUN);
    }

    int taskTag() {
        return field(Header.TASK_TAG);
    }

    int field(int offset) {
        return header.getInt(offset);
    }
}
