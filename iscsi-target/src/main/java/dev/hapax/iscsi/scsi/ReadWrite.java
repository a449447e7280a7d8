package dev.hapax.iscsi.scsi;

import java.io.IOException;
import java.nio.ByteBuffer;

/** READ, WRITE, SYNCHRONIZE CACHE and PRE-FETCH. */
final class ReadWrite {
    private static final int FORCE_UNIT_ACCESS = 0x08;

    private ReadWrite() {}

    static void read(Request request) throws ScsiException, IOException {
        long offset = request.checkedOffset(Limits.MAX_TRANSFER_BLOCKS);
        flushIfForced(request);
        request.replyFrom(offset);
    }

    static void write(Request request) throws ScsiException, IOException {
        writeBlocks(request);
        flushIfForced(request);
    }

    static void synchronize(Request request) throws ScsiException, IOException {
        request.checkedOffset(request.cdb().blockAddress(), request.cdb().blockCount());
        request.device().flush();
    }

    /** GOOD says that not all of the range need be in the cache, so a long one is cut short. */
    static void prefetch(Request request) throws ScsiException, IOException {
        Cdb cdb = request.cdb();
        long offset = request.checkedOffset(cdb.blockAddress(), cdb.blockCount());
        long blockCount =
                cdb.blockCount() == 0 ? request.nexus().capacityBlocks() - cdb.blockAddress() : cdb.blockCount();
        if (blockCount > 0) {
            request.device().prefetch(offset, Math.min(blockCount, Limits.MAX_TRANSFER_BLOCKS) * Limits.BLOCK_BYTES);
        }
    }

    /** Writes the blocks that came, and returns their offset. */
    static long writeBlocks(Request request) throws ScsiException, IOException {
        long offset = request.checkedOffset(Limits.MAX_TRANSFER_BLOCKS);
        ByteBuffer blocks = request.blocks();
        if (blocks.remaining() != request.command().bufferBytes()) {
            throw new ScsiException(Sense.INVALID_FIELD_IN_INFORMATION_UNIT);
        }
        if (blocks.hasRemaining()) {
            request.device().write(offset, blocks);
        }
        return offset;
    }

    static void flushIfForced(Request request) throws IOException {
        if (request.cdb().length() > 6 && request.cdb().flag(FORCE_UNIT_ACCESS)) {
            request.device().flush();
        }
    }
}
