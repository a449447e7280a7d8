package dev.hapax.blockindex;

import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;

/**
 * The state of a {@link PagedFile}. It fits one sector, so it changes atomically, and the first two sectors each hold
 * it.
 *
 * <pre>
 * 0            16         24           32                   40       44
 * | FileHeader | store id | page count | journal page count | CRC32C |
 * </pre>
 *
 * @param journalPageCount above 0 while the journal holds a commit that may not be in place yet
 */
record Superblock(long pageCount, long journalPageCount) {
    private static final FileHeader HEADER = new FileHeader("HAPAXBLK", 1);
    private static final int BYTES = 44;
    private static final int SECTOR_BYTES = 512;

    void writeDurably(DiskFile file, long storeId) throws IOException {
        ByteBuffer page = ByteBuffer.allocate(Page.BYTES);
        for (int start = 0; start <= SECTOR_BYTES; start += SECTOR_BYTES) {
            HEADER.write(page.position(start));
            Checksums.append(page.putLong(storeId).putLong(pageCount).putLong(journalPageCount), start);
        }
        file.write(0, page.clear());
        file.sync();
    }

    static Superblock read(DiskFile file, Path path, long storeId) throws IOException {
        ByteBuffer copies = ByteBuffer.allocate(2 * SECTOR_BYTES);
        file.read(0, copies);
        try {
            return parse(copies.slice(0, BYTES), path, storeId);
        } catch (DamageException e) {
            return parse(copies.slice(SECTOR_BYTES, BYTES), path, storeId);
        }
    }

    private static Superblock parse(ByteBuffer copy, Path path, long storeId) throws IOException {
        HEADER.verify(copy, path);
        if (!Checksums.holds(copy, 0, BYTES) || copy.getLong() != storeId) {
            throw new DamageException(path, "its header is not that of this store's block index");
        }
        return new Superblock(copy.getLong(), copy.getLong());
    }
}
