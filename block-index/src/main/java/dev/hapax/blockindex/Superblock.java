package dev.hapax.blockindex;

import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * The state of a {@link PagedFile}. It fits one sector, so it changes atomically, and the first two sectors of its page
 * each hold it. In format 1 the checksum follows the journal page count, and the rest counts as 0.
 *
 * <pre>
 * 0            16         24           32                   40           48          56            64          72       76
 * | FileHeader | store id | page count | journal page count | generation | commit id | previous id | row bytes | CRC32C |
 * </pre>
 *
 * @param journalPageCount above 0 while the journal holds a commit that may not be in place yet
 * @param generation the number of commits
 * @param commitId random, so that two copies of a store that have gone different ways never agree
 * @param rowBytes about what the tree's rows would take in a new file
 */
record Superblock(
        long pageCount, long journalPageCount, long generation, long commitId, long previousId, long rowBytes) {
    private static final FileHeader HEADER = new FileHeader("HAPAXBLK", 2);
    private static final int FORMAT_ONE_BYTES = 44;
    private static final int BYTES = 76;
    private static final int SECTOR_BYTES = 512;

    static final Superblock EMPTY = new Superblock(0, 0, 0, 0, 0, 0);

    Superblock next(long newPageCount, long newJournalPageCount, long newCommitId, long newRowBytes) {
        return new Superblock(newPageCount, newJournalPageCount, generation + 1, newCommitId, commitId, newRowBytes);
    }

    /** The same commit, once it is in place. */
    Superblock settled() {
        return new Superblock(pageCount, 0, generation, commitId, previousId, rowBytes);
    }

    boolean isSameCommit(Superblock other) {
        return generation == other.generation && commitId == other.commitId;
    }

    /** Whether its journal would take a copy in the other state to this one. */
    boolean leadsOnFrom(Superblock other) {
        return journalPageCount > 0 && generation == other.generation + 1 && previousId == other.commitId;
    }

    ByteBuffer page(long storeId) {
        ByteBuffer page = ByteBuffer.allocate(Page.BYTES);
        for (int start = 0; start <= SECTOR_BYTES; start += SECTOR_BYTES) {
            HEADER.write(page.position(start));
            LongStream.of(storeId, pageCount, journalPageCount, generation, commitId, previousId, rowBytes)
                    .forEach(page::putLong);
            Checksums.append(page, start);
        }
        return page.clear();
    }

    /** The first that is intact in some pages of a file, or null. */
    static @Nullable Superblock read(DiskFile file, Path path, List<Long> pageIndexes, long storeId)
            throws IOException {
        for (long index : pageIndexes) {
            for (int start = 0; start <= SECTOR_BYTES; start += SECTOR_BYTES) {
                ByteBuffer copy = readIfIntact(file, path, index * Page.BYTES + start);
                if (copy != null && copy.getLong() != storeId) {
                    throw new DamageException(
                            path,
                            "its header is not that of this store's block index; put that back, or move this away");
                }
                if (copy != null) {
                    return new Superblock(
                            copy.getLong(),
                            copy.getLong(),
                            copy.getLong(),
                            copy.getLong(),
                            copy.getLong(),
                            copy.getLong());
                }
            }
        }
        return null;
    }

    /** The fields after the header. */
    private static @Nullable ByteBuffer readIfIntact(DiskFile file, Path path, long offset) throws IOException {
        ByteBuffer copy = ByteBuffer.allocate(BYTES);
        try {
            file.read(offset, copy);
            int sizeBytes = HEADER.read(copy.flip(), path) == 1 ? FORMAT_ONE_BYTES : BYTES;
            boolean intact = Checksums.holds(copy, 0, sizeBytes);
            Arrays.fill(copy.array(), sizeBytes - Checksums.BYTES, BYTES, (byte) 0);
            return intact ? copy : null;
        } catch (DamageException e) {
            return null;
        }
    }
}
