package dev.hapax.blockindex;

import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.DiskFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * A page of a {@link PagedFile}. Numbers start at 1. In place, its checksum is mixed with the store's id; in a journal,
 * also with the id of its commit.
 *
 * <pre>
 * 0         4084          4092     4096
 * | payload | page number | CRC32C |
 * </pre>
 */
final class Page {
    static final int BYTES = 4096;
    static final int PAYLOAD_BYTES = BYTES - Long.BYTES - Checksums.BYTES;

    private static final int SECTOR_BYTES = 512;

    private Page() {}

    static ByteBuffer seal(byte[] page, long number, long salt) {
        ByteBuffer buffer = ByteBuffer.wrap(page).position(PAYLOAD_BYTES).putLong(number);
        Checksums.append(salt, buffer, 0);
        return buffer.flip();
    }

    /** Reads the page at an index of a file, and checks it. */
    static byte[] read(@Nullable DiskFile file, Path path, long index, long salt) throws IOException {
        if (file == null) {
            throw new DamageException(path, "it is missing");
        }
        ByteBuffer buffer = ByteBuffer.allocate(BYTES);
        file.read(index * BYTES, buffer);
        if (!Checksums.holds(salt, buffer, 0, BYTES)) {
            throw new DamageException(path, "the page at byte " + index * BYTES + " fails its checksum");
        }
        return buffer.array();
    }

    /** The page that two damaged versions of it make, sector by sector, or null. */
    static byte @Nullable [] piece(byte[] one, byte[] other, long salt) {
        byte[] page = new byte[BYTES];
        for (int choice = 0; choice < 1 << (BYTES / SECTOR_BYTES); choice++) {
            for (int start = 0; start < BYTES; start += SECTOR_BYTES) {
                System.arraycopy(
                        ((choice >> (start / SECTOR_BYTES)) & 1) == 0 ? one : other, start, page, start, SECTOR_BYTES);
            }
            if (Checksums.holds(salt, ByteBuffer.wrap(page), 0, BYTES)) {
                return page;
            }
        }
        return null;
    }

    static long number(byte[] page) {
        return ByteBuffer.wrap(page).getLong(PAYLOAD_BYTES);
    }
}
