package dev.hapax.engine;

import dev.hapax.core.DamageException;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The file {@code hapax.store}, which each of a store's folders has. It is what tells an unmounted disk from an empty
 * one, and one store's folder from another's.
 *
 * <pre>
 * 0            16         24                 25       29
 * | FileHeader | store id | fingerprint kind | CRC32C |
 * </pre>
 */
record Marker(long storeId, FingerprintKind fingerprint) {
    static final String NAME = "hapax.store";

    private static final FileHeader HEADER = new FileHeader("HAPAXSTO", 1);
    private static final int BYTES = 29;
    private static final List<FingerprintKind> KINDS = List.of(FingerprintKind.SHA256, FingerprintKind.SHA1);

    void write(Disk disk, Path file) throws IOException {
        ByteBuffer content = ByteBuffer.allocate(BYTES);
        HEADER.write(content);
        Checksums.append(content.putLong(storeId).put((byte) KINDS.indexOf(fingerprint)), 0);
        disk.replace(file, content.flip());
    }

    /** The marker, or null if it is missing or damaged. One of a newer format is refused. */
    static @Nullable Marker read(Disk disk, Path file) throws IOException {
        try {
            ByteBuffer content = disk.readAll(file);
            HEADER.verify(content, file);
            return content.limit() == BYTES && Checksums.holds(content, 0, BYTES)
                    ? new Marker(content.getLong(), KINDS.get(content.get()))
                    : null;
        } catch (NoSuchFileException | DamageException e) {
            return null;
        }
    }
}
