package dev.hapax.iscsi.scsi;

import dev.hapax.core.device.Extent;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.LongStream;

/** UNMAP, WRITE SAME and GET LBA STATUS. */
final class Provisioning {
    private static final int HEADER_BYTES = 8;
    private static final int DESCRIPTOR_BYTES = 16;
    private static final int PIECE_BYTES = 256 << 10;
    /** How far one GET LBA STATUS looks, which bounds its time. */
    private static final long STATUS_BLOCKS = 1 << 23;

    private static final int MAX_STATUS_DESCRIPTORS = 1024;
    private static final int NO_DATA_OUT = 0x01;
    /** ANCHOR, and the two obsolete bits that ask for addresses within the data. */
    private static final int UNSUPPORTED_WRITE_SAME_FLAGS = 0x16;

    private Provisioning() {}

    /** Checks every descriptor before it acts on any. */
    static void unmap(Request request) throws ScsiException, IOException {
        if (request.cdb().flag(0x01)) {
            throw ScsiException.invalidField(1); // ANCHOR
        }
        ByteBuffer list = request.parameters();
        if (!list.hasRemaining()) {
            return;
        }
        if (list.remaining() < HEADER_BYTES) {
            throw new ScsiException(Sense.PARAMETER_LIST_LENGTH_ERROR);
        }
        int count = Math.min(Short.toUnsignedInt(list.getShort(2)), list.remaining() - HEADER_BYTES) / DESCRIPTOR_BYTES;
        long[] offsets = new long[count];
        long[] blockCounts = new long[count];
        for (int i = 0; i < count; i++) {
            int at = HEADER_BYTES + i * DESCRIPTOR_BYTES;
            blockCounts[i] = Integer.toUnsignedLong(list.getInt(at + 8));
            offsets[i] = request.checkedOffset(list.getLong(at), blockCounts[i]);
        }
        if (count > Limits.MAX_UNMAP_DESCRIPTORS || LongStream.of(blockCounts).sum() > Limits.MAX_UNMAP_BLOCKS) {
            throw new ScsiException(Sense.INVALID_FIELD_IN_PARAMETER_LIST);
        }
        for (int i = 0; i < count; i++) {
            if (blockCounts[i] > 0) {
                request.device().zero(offsets[i], blockCounts[i] * Limits.BLOCK_BYTES);
            }
        }
    }

    static long patternBytes(Cdb cdb) {
        return cdb.length() == 16 && cdb.flag(NO_DATA_OUT) ? 0 : Limits.BLOCK_BYTES;
    }

    /** Zeroes are never stored and other bytes always are, so the UNMAP bit changes nothing. */
    static void writeSame(Request request) throws ScsiException, IOException {
        Cdb cdb = request.cdb();
        if (cdb.flag(UNSUPPORTED_WRITE_SAME_FLAGS)) {
            throw ScsiException.invalidField(1);
        }
        long offset = request.checkedOffset(Limits.MAX_WRITE_SAME_BLOCKS);
        if (cdb.blockCount() == 0) {
            throw ScsiException.invalidField(cdb.countOffset());
        }
        ByteBuffer pattern = request.exactData();
        long lengthBytes = cdb.blockCount() * Limits.BLOCK_BYTES;
        if (pattern.equals(ByteBuffer.allocate(pattern.remaining()))) {
            request.device().zero(offset, lengthBytes);
            return;
        }
        ByteBuffer piece = ByteBuffer.allocate((int) Math.min(lengthBytes, PIECE_BYTES));
        while (piece.hasRemaining()) {
            piece.put(pattern.rewind());
        }
        for (long done = 0; done < lengthBytes; done += PIECE_BYTES) {
            request.device().write(offset + done, piece.slice(0, (int) Math.min(lengthBytes - done, PIECE_BYTES)));
        }
    }

    static void lbaStatus(Request request) throws ScsiException, IOException {
        long start = request.cdb().blockAddress();
        long offset = request.checkedOffset(start, 1);
        long lengthBytes = Math.min(request.nexus().capacityBlocks() - start, STATUS_BLOCKS) * Limits.BLOCK_BYTES;
        long room = (request.command().namedBytes() - HEADER_BYTES) / DESCRIPTOR_BYTES;
        int maxCount = (int) Math.max(1, Math.min(room, MAX_STATUS_DESCRIPTORS));
        List<Extent> extents = request.device().allocation(offset, lengthBytes, maxCount);

        ByteBuffer data = ByteBuffer.allocate(HEADER_BYTES + extents.size() * DESCRIPTOR_BYTES);
        data.position(HEADER_BYTES);
        long address = start;
        long endBytes = offset;
        for (Extent extent : extents) {
            endBytes += extent.lengthBytes();
            // NBD clients can leave a block partly mapped, and that counts as mapped.
            long end = (endBytes + (extent.marked() ? Limits.BLOCK_BYTES - 1 : 0)) / Limits.BLOCK_BYTES;
            if (end > address) {
                putStatus(data, address, end - address, extent.marked());
                address = end;
            }
        }
        if (address == start) {
            putStatus(data, start, 1, true);
        }
        request.reply(data.putInt(0, data.position() - 4).flip());
    }

    private static void putStatus(ByteBuffer data, long address, long blockCount, boolean mapped) {
        data.putLong(address).putInt((int) blockCount).putInt(mapped ? 0 : 1 << 24);
    }
}
