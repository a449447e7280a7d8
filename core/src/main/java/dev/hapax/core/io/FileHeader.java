package dev.hapax.core.io;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;

/**
 * The first bytes of every file. The checksum tells a newer version from a damaged one.
 *
 * <pre>
 * 0        8         12       16
 * | magic  | version | CRC32C |
 * </pre>
 *
 * @param magic eight ASCII characters
 */
public record FileHeader(String magic, int version) {
    public static final int BYTES = 16;

    public FileHeader {
        checkArgument(magic.length() == 8, "a magic number has eight characters");
    }

    public void write(ByteBuffer target) {
        int start = target.position();
        target.put(magic.getBytes(StandardCharsets.US_ASCII)).putInt(version);
        Checksums.append(target, start);
    }

    /** Consumes a header. A newer version is a {@link RefusedException}, and any other mismatch is damage. */
    public void verify(ByteBuffer source, Object file) throws IOException {
        int found = read(source, file);
        if (found != version) {
            throw refusal(file, found);
        }
    }

    /** The same for a file whose earlier versions can be read too. It returns the version found. */
    public int read(ByteBuffer source, Object file) throws IOException {
        int start = source.position();
        if (source.remaining() < BYTES
                || !Checksums.holds(source, start, BYTES)
                || !source.slice(start, 8).equals(StandardCharsets.US_ASCII.encode(magic))) {
            throw new DamageException(file, "it does not start with a " + magic + " header");
        }
        int found = source.getInt(start + 8);
        if (found < 1 || found > version) {
            throw refusal(file, found);
        }
        source.position(start + BYTES);
        return found;
    }

    private RefusedException refusal(Object file, int found) {
        return new RefusedException(
                file + " has format version " + found + " and this Hapax reads version " + version + "; upgrade Hapax");
    }
}
