package dev.hapax.iscsi.scsi;

import dev.hapax.core.device.BlockDevice;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.OptionalInt;

/** VERIFY, WRITE AND VERIFY, and COMPARE AND WRITE. */
final class Verification {
    private static final int READ_ONLY = 0;
    private static final int COMPARE = 1;
    private static final int COMPARE_WITH_ONE_BLOCK = 3;
    private static final int PIECE_BYTES = 128 << 10;

    private Verification() {}

    static long dataBytes(Cdb cdb) {
        return switch (byteCheck(cdb)) {
            case COMPARE -> cdb.blockCount() * Limits.BLOCK_BYTES;
            case COMPARE_WITH_ONE_BLOCK -> Math.min(cdb.blockCount(), 1) * Limits.BLOCK_BYTES;
            default -> 0;
        };
    }

    static void verify(Request request) throws ScsiException, IOException {
        long offset = request.checkedOffset(Limits.MAX_TRANSFER_BLOCKS);
        ByteBuffer expected = switch (byteCheck(request.cdb())) {
            case READ_ONLY -> ByteBuffer.allocate(0);
            case COMPARE, COMPARE_WITH_ONE_BLOCK -> request.exactData();
            default -> throw ScsiException.invalidField(1);
        };
        check(request.device(), offset, (int) request.cdb().blockCount() * Limits.BLOCK_BYTES, expected);
    }

    static void writeAndVerify(Request request) throws ScsiException, IOException {
        int byteCheck = byteCheck(request.cdb());
        if (byteCheck > COMPARE) {
            throw ScsiException.invalidField(1);
        }
        long offset = ReadWrite.writeBlocks(request);
        request.device().flush();
        ByteBuffer written = request.blocks();
        check(request.device(), offset, written.remaining(), byteCheck == COMPARE ? written : ByteBuffer.allocate(0));
    }

    static void compareAndWrite(Request request) throws ScsiException, IOException {
        long offset = request.checkedOffset(Limits.MAX_COMPARE_AND_WRITE_BLOCKS);
        ByteBuffer both = request.exactData();
        int half = both.remaining() / 2;
        if (half == 0) {
            return;
        }
        OptionalInt difference = request.device().compareAndWrite(offset, both.slice(0, half), both.slice(half, half));
        if (difference.isPresent()) {
            throw ScsiException.miscompare(difference.getAsInt());
        }
        ReadWrite.flushIfForced(request);
    }

    /** Reads a range, which checks its checksums, and compares it with {@code expected}, repeated, unless empty. */
    private static void check(BlockDevice device, long offset, int lengthBytes, ByteBuffer expected)
            throws ScsiException, IOException {
        ByteBuffer piece = ByteBuffer.allocate(Math.min(lengthBytes, PIECE_BYTES));
        for (int done = 0; done < lengthBytes; done += PIECE_BYTES) {
            int pieceBytes = Math.min(lengthBytes - done, PIECE_BYTES);
            device.read(offset + done, piece.slice(0, pieceBytes));
            for (int at = 0; at < pieceBytes && expected.hasRemaining(); at += Limits.BLOCK_BYTES) {
                int expectedAt = (done + at) % expected.remaining();
                int difference =
                        piece.slice(at, Limits.BLOCK_BYTES).mismatch(expected.slice(expectedAt, Limits.BLOCK_BYTES));
                if (difference >= 0) {
                    throw ScsiException.miscompare(expectedAt + difference);
                }
            }
        }
    }

    private static int byteCheck(Cdb cdb) {
        return (cdb.u8(1) >> 1) & 3;
    }
}
