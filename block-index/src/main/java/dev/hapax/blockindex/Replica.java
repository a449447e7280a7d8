package dev.hapax.blockindex;

import static java.util.Objects.requireNonNull;

import com.google.common.io.Closer;
import dev.hapax.core.DamageException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One copy of a {@link PagedFile}: a file of pages, and its journal. Either may be missing.
 *
 * <pre>
 * the first copy:  | superblock | page 1 | page 2 | ...
 * the second:      | superblock | unused | superblock | page 1 | ...
 * a journal:       | FileHeader | changed pages, in any order ...
 * </pre>
 *
 * The second is laid out differently so that harm at one offset of both files, such as their start, spares each page.
 */
final class Replica implements Closeable {
    private static final FileHeader JOURNAL_HEADER = new FileHeader("HAPAXJNL", 2);

    private final Disk disk;
    private final Path path;
    private final Path journalPath;
    private final long storeId;
    private final List<Long> superblockIndexes;
    private volatile @Nullable DiskFile file;
    private volatile @Nullable DiskFile journal;
    private boolean isDraft;

    Replica(TreeFiles files, int number) {
        this.disk = files.disk();
        this.path = files.paths().get(number);
        this.journalPath = TreeFiles.journalOf(path);
        this.storeId = files.storeId();
        this.superblockIndexes = number == 0 ? List.of(0L) : List.of(0L, 2L);
    }

    /** Opens what there is, and returns its superblock if that is intact. */
    @Nullable
    Superblock open() throws IOException {
        journal = disk.exists(journalPath) ? disk.open(journalPath) : null;
        file = disk.exists(path) ? disk.open(path) : null;
        return superblock();
    }

    @Nullable
    Superblock superblock() throws IOException {
        DiskFile opened = file;
        return opened == null ? null : Superblock.read(opened, path, superblockIndexes, storeId);
    }

    /** Takes the rebuilt draft for this copy, if it is of that commit. {@link #ensureFiles} then puts it in place. */
    boolean adoptDraft(Superblock commit) throws IOException {
        Path draftPath = TreeFiles.draftOf(path);
        if (!disk.exists(draftPath)) {
            return false;
        }
        DiskFile draft = disk.open(draftPath);
        try {
            isDraft = commit.equals(Superblock.read(draft, draftPath, superblockIndexes, storeId))
                    && draft.sizeBytes() >= sizeBytes(commit.pageCount());
        } finally {
            (isDraft ? requireNonNull(file) : draft).close();
        }
        file = isDraft ? draft : file;
        return isDraft;
    }

    /** Whether both files are there, even if someone has deleted them since they were opened. */
    boolean isPresent() {
        return disk.exists(path) && disk.exists(journalPath);
    }

    boolean hasPages() {
        return disk.exists(path);
    }

    /** Makes the files that are missing. Nobody may be reading. */
    void ensureFiles() throws IOException {
        if (isDraft) {
            disk.rename(TreeFiles.draftOf(path), path);
            isDraft = false;
        }
        file = ensure(file, path);
        journal = ensure(journal, journalPath);
        disk.syncFolder(requireNonNull(path.getParent()));
    }

    private DiskFile ensure(@Nullable DiskFile opened, Path where) throws IOException {
        if (opened != null && disk.exists(where)) {
            return opened;
        }
        DiskFile created = disk.create(where);
        if (opened != null) {
            opened.close();
        }
        return created;
    }

    /** Empties the copy for good, if it is there. */
    void clear() throws IOException {
        DiskFile opened = file;
        if (opened != null) {
            opened.truncate(0);
            opened.sync();
        }
    }

    byte[] read(long number) throws IOException {
        byte[] page = Page.read(file, path, indexOf(number), storeId);
        if (Page.number(page) != number) {
            throw new DamageException(path, "page " + number + " belongs elsewhere");
        }
        return page;
    }

    /** A page that is damaged in both copies, if each sector is right in one of them. */
    byte @Nullable [] readWith(Replica other, long number) throws IOException {
        if (!reaches(number) || !other.reaches(number)) {
            return null;
        }
        try {
            byte[] page = Page.piece(readUnchecked(number), other.readUnchecked(number), storeId);
            return page != null && Page.number(page) == number ? page : null;
        } catch (DamageException e) {
            return null;
        }
    }

    private byte[] readUnchecked(long number) throws IOException {
        byte[] page = new byte[Page.BYTES];
        requireNonNull(file).read(indexOf(number) * Page.BYTES, ByteBuffer.wrap(page));
        return page;
    }

    void write(long number, byte[] page) throws IOException {
        requireNonNull(file).write(indexOf(number) * Page.BYTES, Page.seal(page, number, storeId));
    }

    /** Writes zeroes, which no reader takes for a page. */
    void spoil(long number) throws IOException {
        requireNonNull(file).write(indexOf(number) * Page.BYTES, ByteBuffer.allocate(Page.BYTES));
    }

    void sync() throws IOException {
        requireNonNull(file).sync();
    }

    void writeDurably(Superblock superblock) throws IOException {
        for (long index : superblockIndexes) {
            requireNonNull(file).write(index * Page.BYTES, superblock.page(storeId));
        }
        sync();
    }

    /** The same, without waiting for the pages. It needs a copy that {@link #isInPlace}. */
    void writeThrough(Superblock superblock) throws IOException {
        for (long index : superblockIndexes) {
            requireNonNull(file).writeThrough(index * Page.BYTES, superblock.page(storeId));
        }
    }

    boolean isInPlace() {
        return !isDraft && isPresent();
    }

    byte[] readJournal(long index, long commitId) throws IOException {
        return Page.read(journal, journalPath, index, storeId + commitId);
    }

    /** Writes pages that are sealed already, from an index on. */
    void writeJournal(long index, ByteBuffer pages) throws IOException {
        requireNonNull(journal).write(index * Page.BYTES, pages.duplicate());
    }

    void syncJournal() throws IOException {
        requireNonNull(journal).sync();
    }

    void clearJournal() throws IOException {
        ByteBuffer header = ByteBuffer.allocate(FileHeader.BYTES);
        JOURNAL_HEADER.write(header);
        requireNonNull(journal).truncate(Page.BYTES);
        requireNonNull(journal).write(0, header.flip());
    }

    /** Whether the file is long enough for so many pages. */
    boolean reaches(long pageCount) throws IOException {
        DiskFile opened = file;
        return opened != null && opened.sizeBytes() >= sizeBytes(pageCount);
    }

    boolean hasRoomFor(long pageCount) throws IOException {
        return disk.freeBytes(requireNonNull(path.getParent())) + disk.treeBytes(path) > 2 * sizeBytes(pageCount);
    }

    long sizeBytes(long pageCount) {
        return (indexOf(pageCount) + 1) * Page.BYTES;
    }

    private long indexOf(long number) {
        return number + superblockIndexes.get(superblockIndexes.size() - 1);
    }

    Path path() {
        return path;
    }

    @Override
    public void close() throws IOException {
        try (Closer closer = Closer.create()) {
            closer.register(file);
            closer.register(journal);
        }
    }
}
