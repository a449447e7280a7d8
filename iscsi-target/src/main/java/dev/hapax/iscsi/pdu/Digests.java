package dev.hapax.iscsi.pdu;

import io.netty.buffer.ByteBuf;
import java.util.zip.CRC32C;

/** Which parts of a PDU end with a little-endian CRC32C. */
record Digests(boolean header, boolean data) {
    static final Digests NONE = new Digests(false, false);
    static final int BYTES = 4;

    /** The digest of a range followed by some zero bytes. */
    static int of(ByteBuf source, int offset, int lengthBytes, int paddingBytes) {
        CRC32C crc = new CRC32C();
        crc.update(source.nioBuffer(offset, lengthBytes));
        for (int i = 0; i < paddingBytes; i++) {
            crc.update(0);
        }
        return (int) crc.getValue();
    }
}
