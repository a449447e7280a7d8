package dev.hapax.engine.offsite;

import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.Function;

/** The header and the checksum around the packed content of a recovery point's objects. */
final class Envelope {
    private Envelope() {}

    static byte[] wrap(FileHeader header, long place, Packer body) {
        ByteBuffer content = ByteBuffer.allocate(FileHeader.BYTES + body.sizeBytes() + Checksums.BYTES);
        header.write(content);
        Checksums.append(place, content.put(body.view()), 0);
        return content.array();
    }

    static <T> T unwrap(FileHeader header, long place, byte[] content, Object source, Function<Unpacker, T> parser)
            throws IOException {
        header.read(ByteBuffer.wrap(content), source);
        if (!Checksums.holds(place, ByteBuffer.wrap(content), 0, content.length)) {
            throw new DamageException(source, "it fails its checksum");
        }
        try {
            return parser.apply(
                    new Unpacker(Arrays.copyOfRange(content, FileHeader.BYTES, content.length - Checksums.BYTES)));
        } catch (IllegalArgumentException e) {
            throw new DamageException(source, "it is malformed", e);
        }
    }
}
