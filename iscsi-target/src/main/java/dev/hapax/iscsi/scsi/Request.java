package dev.hapax.iscsi.scsi;

import dev.hapax.core.device.BlockDevice;
import java.io.IOException;
import java.nio.ByteBuffer;

/** What a command's handler works with. */
final class Request {
    private final Command command;
    private final Cdb cdb;
    private final ByteBuffer buffer;
    private long replyBytes;

    Request(Command command, Cdb cdb, ByteBuffer buffer) {
        this.command = command;
        this.cdb = cdb;
        this.buffer = buffer;
    }

    Command command() {
        return command;
    }

    Nexus nexus() {
        return command.nexus();
    }

    Cdb cdb() {
        return cdb;
    }

    BlockDevice device() {
        return nexus().device();
    }

    /** The whole blocks among the data, which the initiator may have cut short. */
    ByteBuffer blocks() {
        return buffer.slice(0, buffer.capacity() / Limits.BLOCK_BYTES * Limits.BLOCK_BYTES);
    }

    /** The data, for a command that can do nothing with a part of it. */
    ByteBuffer parameters() throws ScsiException {
        if (buffer.capacity() < command.namedBytes()) {
            throw new ScsiException(Sense.PARAMETER_LIST_LENGTH_ERROR);
        }
        return buffer.duplicate();
    }

    /** The data, for a command that would write the wrong bytes if the initiator meant another length. */
    ByteBuffer exactData() throws ScsiException {
        if (command.offeredBytes() != command.namedBytes()) {
            throw ScsiException.invalidField(cdb.countOffset());
        }
        return buffer.duplicate();
    }

    /** Checks the CDB's range, and that it asks for no protection information. Returns its offset in bytes. */
    long checkedOffset(int maxBlocks) throws ScsiException {
        if (cdb.length() > 6 && cdb.flag(0xe0)) {
            throw ScsiException.invalidField(1);
        }
        long offset = checkedOffset(cdb.blockAddress(), cdb.blockCount());
        if (cdb.blockCount() > maxBlocks) {
            throw ScsiException.invalidField(cdb.countOffset());
        }
        return offset;
    }

    long checkedOffset(long address, long blockCount) throws ScsiException {
        if (!nexus().holds(address, blockCount)) {
            throw new ScsiException(Sense.ADDRESS_OUT_OF_RANGE);
        }
        return address * Limits.BLOCK_BYTES;
    }

    /** Answers with the remaining bytes, up to the allocation length. */
    void reply(ByteBuffer data) {
        replyBytes = Math.min(data.remaining(), command.namedBytes());
        buffer.put(0, data, data.position(), (int) Math.min(replyBytes, buffer.capacity()));
    }

    /** Answers with the device's bytes, read straight into the transport's buffer. */
    void replyFrom(long offset) throws IOException {
        if (buffer.hasRemaining()) {
            device().read(offset, buffer.duplicate());
        }
        replyBytes = command.namedBytes();
    }

    long replyBytes() {
        return replyBytes;
    }
}
