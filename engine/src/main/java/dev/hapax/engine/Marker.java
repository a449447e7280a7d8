package dev.hapax.engine;

import com.google.common.primitives.Ints;
import dev.hapax.core.DamageException;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.crypto.WrappedKey;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The file {@code hapax.store}, which each of a store's folders has. It is what tells an unmounted disk from an empty
 * one, and one store's folder from another's. Its version is the store's format. From format 2 on, the record is
 * repeated at byte 8192.
 *
 * <pre>
 * 0            16         24                 25
 * | FileHeader | store id | fingerprint kind | each WrappedKey | CRC32C |
 * </pre>
 *
 * @param keys one if the store is encrypted, and two while its key file is changed; their count is the kind's top four bits
 */
record Marker(long storeId, FingerprintKind fingerprint, List<WrappedKey> keys) {
    static final String NAME = "hapax.store";

    private static final FileHeader HEADER = new FileHeader("HAPAXSTO", 2);
    private static final int BYTES = 29;
    private static final int MAX_BYTES = BYTES + 2 * WrappedKey.BYTES;
    private static final List<Integer> OFFSETS = List.of(0, 8192);
    private static final List<FingerprintKind> KINDS = List.of(FingerprintKind.SHA256, FingerprintKind.SHA1);

    Marker(long storeId, FingerprintKind fingerprint) {
        this(storeId, fingerprint, List.of());
    }

    Marker withKeys(List<WrappedKey> newKeys) {
        return new Marker(storeId, fingerprint, newKeys);
    }

    boolean isOfSameStore(Marker other) {
        return storeId == other.storeId && fingerprint == other.fingerprint;
    }

    /** The keys of some markers, but for those that a change has retired in any of them. */
    static List<WrappedKey> liveKeys(Collection<Marker> markers) {
        int oldest = markers.stream()
                .mapToInt(marker -> marker.keys.stream()
                        .mapToInt(WrappedKey::generation)
                        .min()
                        .orElse(0))
                .max()
                .orElse(0);
        return markers.stream()
                .flatMap(marker -> marker.keys.stream())
                .filter(key -> key.generation() >= oldest)
                .toList();
    }

    void write(Disk disk, Path file) throws IOException {
        disk.replace(file, content());
    }

    private ByteBuffer content() {
        ByteBuffer content =
                ByteBuffer.allocate(OFFSETS.get(OFFSETS.size() - 1) + BYTES + keys.size() * WrappedKey.BYTES);
        for (int offset : OFFSETS) {
            HEADER.write(content.position(offset));
            content.putLong(storeId).put((byte) (keys.size() << 4 | KINDS.indexOf(fingerprint)));
            keys.forEach(key -> key.write(content));
            Checksums.append(content, offset);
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
            ByteBuffer content = ByteBuffer.allocate(
                    Ints.constrainToRange(Ints.saturatedCast(in.sizeBytes() - offset), 0, MAX_BYTES));
            in.read(offset, content);
            HEADER.read(content.flip(), file);
            return content.limit() < BYTES ? null : parse(content);
        } catch (NoSuchFileException | DamageException e) {
            return null;
        }
    }

    private static @Nullable Marker parse(ByteBuffer content) {
        long storeId = content.getLong();
        int kindAndCount = content.get() & 0xFF;
        int kind = kindAndCount & 0xF;
        int keyCount = kindAndCount >> 4;
        int sizeBytes = BYTES + keyCount * WrappedKey.BYTES;
        if (kind >= KINDS.size() || content.limit() < sizeBytes || !Checksums.holds(content, 0, sizeBytes)) {
            return null;
        }
        List<WrappedKey> keys = new ArrayList<>();
        while (keys.size() < keyCount) {
            WrappedKey key = WrappedKey.read(content);
            if (key == null) {
                return null;
            }
            keys.add(key);
        }
        return new Marker(storeId, KINDS.get(kind), keys);
    }
}
