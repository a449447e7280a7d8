package dev.hapax.iscsi.pdu;

import static dev.hapax.iscsi.pdu.ProtocolException.require;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import org.jspecify.annotations.Nullable;

/** Cuts a byte stream into PDUs. Only a PDU that arrives in pieces is copied. */
public final class PduReader implements AutoCloseable {
    /** The limit on a data segment until the login is over. */
    public static final int LOGIN_SEGMENT_BYTES = 8192;

    private final ByteBufAllocator allocator;
    private Digests digests = Digests.NONE;
    private int maxSegmentBytes = LOGIN_SEGMENT_BYTES;
    private @Nullable ByteBuf partial;

    public interface Sink {
        void accept(Pdu pdu) throws ProtocolException;
    }

    public PduReader(ByteBufAllocator allocator) {
        this.allocator = allocator;
    }

    /** Applies from the next PDU on. */
    public void adopt(Digests negotiated, int segmentBytes) {
        digests = negotiated;
        maxSegmentBytes = segmentBytes;
    }

    /** Consumes the input up to the end of one PDU, and passes that on if it is whole. */
    public void readOne(ByteBuf input, Sink sink) throws ProtocolException {
        ByteBuf pieces = partial;
        if (pieces == null) {
            int knownBytes = knownBytes(input);
            if (knownBytes <= input.readableBytes()) {
                sink.accept(parse(input.readSlice(knownBytes)));
                return;
            }
            pieces = allocator.buffer(knownBytes);
            partial = pieces;
        }
        for (int known = knownBytes(pieces); known > pieces.readableBytes(); known = knownBytes(pieces)) {
            if (!input.isReadable()) {
                return;
            }
            int missingBytes = known - pieces.readableBytes();
            pieces.ensureWritable(missingBytes).writeBytes(input, Math.min(missingBytes, input.readableBytes()));
        }
        partial = null;
        try {
            sink.accept(parse(pieces));
        } finally {
            pieces.release();
        }
    }

    @Override
    public void close() {
        if (partial != null) {
            partial.release();
            partial = null;
        }
    }

    /** The PDU's length, as far as its bytes so far tell. The data's length is believed only after the digest. */
    private int knownBytes(ByteBuf start) throws ProtocolException {
        if (start.readableBytes() < Header.BYTES) {
            return Header.BYTES;
        }
        int headerBytes = headerBytes(start);
        if (start.readableBytes() < headerBytes) {
            return headerBytes;
        }
        require(!digests.header() || holds(start, start.readerIndex(), headerBytes), "a header digest is wrong");
        int dataBytes = start.getUnsignedMedium(start.readerIndex() + Header.DATA_LENGTH);
        require(dataBytes <= maxSegmentBytes, "a data segment is longer than was agreed");
        return headerBytes
                + dataBytes
                + Header.paddingBytes(dataBytes)
                + (digests.data() && dataBytes > 0 ? Digests.BYTES : 0);
    }

    private int headerBytes(ByteBuf start) {
        return Header.BYTES
                + 4 * start.getUnsignedByte(start.readerIndex() + Header.AHS_WORDS)
                + (digests.header() ? Digests.BYTES : 0);
    }

    /** Additional header segments serve only commands that the disk refuses by their first bytes, and are skipped. */
    private Pdu parse(ByteBuf whole) throws ProtocolException {
        int headerBytes = headerBytes(whole);
        int dataBytes = whole.getUnsignedMedium(Header.DATA_LENGTH);
        require(
                !digests.data() || dataBytes == 0 || holds(whole, headerBytes, whole.readableBytes() - headerBytes),
                "a data digest is wrong");
        return new Pdu(whole.slice(0, Header.BYTES), whole.slice(headerBytes, dataBytes));
    }

    private static boolean holds(ByteBuf source, int offset, int bytesWithDigest) {
        int coveredBytes = bytesWithDigest - Digests.BYTES;
        return source.getIntLE(offset + coveredBytes) == Digests.of(source, offset, coveredBytes, 0);
    }
}
