package dev.hapax.engine;

import com.google.common.primitives.Ints;
import dev.hapax.core.DamageException;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The file {@code hapax.store}, which each of a store's folders has. It is what tells an unmounted disk from an empty
 * one, and one store's folder from another's. Its version is the store's format. From format 2 on, the record is
 * repeated at byte 8192.
 *
 * <pre>
 * 0            16         24                 25       29
 * | FileHeader | store id | fingerprint kind | CRC32C |
 * </pre>
 */
record Marker(long storeId, FingerprintKind fingerprint) {
    static final String NAME = "hapax.store";

    private static final FileHeader HEADER = new FileHeader("HAPAXSTO", 2);
    private static final int BYTES = 29;
    private static final List<Integer> OFFSETS = List.of(0, 8192);
    private static final List<FingerprintKind> KINDS = List.of(FingerprintKind.SHA256, FingerprintKind.SHA1);

    void write(Disk disk, Path file) throws IOException {
        disk.replace(file, content());
    }

    private ByteBuffer content() {
        ByteBuffer content = ByteBuffer.allocate(OFFSETS.get(OFFSETS.size() - 1) + BYTES);
        for (int offset : OFFSETS) {
            HEADER.write(content.position(offset));
            Checksums.append(content.putLong(storeId).put((byte) KINDS.indexOf(fingerprint)), offset);
        }
        return content.flip();
    }

    /** Whether a file is just as {@link #write} makes it. */
    boolean isIn(Disk disk, Path file) throws IOException {
        try {
            return disk.readAll(file).equals(content());
        } catch (NoSuchFileException | DamageException e) {
            return false;
        }
    }

    static boolean isFormatOne(Disk disk, Path file) throws IOException {
        return disk.treeBytes(file) == BYTES;
    }

    /** The marker, or null if it is missing or damaged. One of a newer format is refused. */
    static @Nullable Marker read(Disk disk, Path file) throws IOException {
        for (int offset : OFFSETS) {
            Marker found = read(disk, file, offset);
            if (found != null) {
                return found;
            }
        }
        return null;
    }

    private static @Nullable Marker read(Disk disk, Path file, int offset) throws IOException {
        try (DiskFile in = disk.open(file)) {
            ByteBuffer content =
                    ByteBuffer.allocate(Ints.constrainToRange(Ints.saturatedCast(in.sizeBytes() - offset), 0, BYTES));
            in.read(offset, content);
            HEADER.read(content.flip(), file);
            return content.limit() == BYTES && Checksums.holds(content, 0, BYTES)
                    ? new Marker(content.getLong(), KINDS.get(content.get()))
                    : null;
        } catch (NoSuchFileException | DamageException e) {
            return null;
        }
    }
}
