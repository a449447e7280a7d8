package dev.hapax.engine.offsite;

import dev.hapax.core.DamageException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.function.Function;

/** The header, the encryption and the checksum around the packed content of a recovery point's objects. */
record Envelope(FileHeader header, Encryption.Purpose purpose) {
    byte[] wrap(Encryption encryption, long place, Packer body) {
        ByteBuffer content =
                ByteBuffer.allocate(FileHeader.BYTES + body.sizeBytes() + encryption.trailerBytes() + Checksums.BYTES);
        header.write(content);
        encryption.seal(purpose, place, body.view(), content);
        Checksums.append(place, content, 0);
        return content.array();
    }

    <T> T unwrap(Encryption encryption, long place, byte[] content, Object source, Function<Unpacker, T> parser)
            throws IOException {
        header.read(ByteBuffer.wrap(content), source);
        if (content.length < FileHeader.BYTES + Checksums.BYTES
                || !Checksums.holds(place, ByteBuffer.wrap(content), 0, content.length)) {
            throw new DamageException(source, "it fails its checksum");
        }
        ByteBuffer opened = encryption.open(
                purpose,
                place,
                ByteBuffer.wrap(content, FileHeader.BYTES, content.length - FileHeader.BYTES - Checksums.BYTES));
        if (opened == null) {
            throw new DamageException(source, "it has been altered, or is another store's");
        }
        byte[] body = new byte[opened.remaining()];
        opened.get(body);
        try {
            return parser.apply(new Unpacker(body));
        } catch (IllegalArgumentException e) {
            throw new DamageException(source, "it is malformed", e);
        }
    }
}
