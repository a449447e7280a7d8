package dev.hapax.engine.offsite;

import dev.hapax.core.DamageException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.regex.Pattern;

/**
 * A place in the file of the changes that follow one commit of the tree. The file's name is that commit's mark.
 *
 * <pre>
 * | FileHeader | each block: size of its rows (4), mark (8), rows as in a Segment, CRC32C |
 * </pre>
 *
 * A block's mark is that of the commit which its rows complete, or 0. Its checksum is mixed with that of the block before,
 * and the first with the file's name, so no block can be left out, or come from another file.
 */
final class ChangeFile {
    static final Pattern NAME = Pattern.compile("[0-9a-f]{16}");

    private static final FileHeader HEADER = new FileHeader("HAPAXCHG", 1);
    private static final int HEAD_BYTES = Integer.BYTES + Long.BYTES;
    private static final int MAX_ROWS_BYTES = 64 << 20;

    private final Disk disk;
    private final Path folder;
    private final Path path;
    private long offset = FileHeader.BYTES;
    private long salt;
    private boolean listed;

    record Block(ByteBuffer rows, long mark) {}

    /** The start of a file. It is made, or emptied, by the first {@link #append}. */
    ChangeFile(Disk disk, Path folder, long mark) {
        this.disk = disk;
        this.folder = folder;
        this.path = folder.resolve(String.format("%016x", mark));
        this.salt = mark;
    }

    Path path() {
        return path;
    }

    /** A block with a mark makes the file durable. Nothing may be appended after a failure. */
    void append(Block block) throws IOException {
        boolean first = offset == FileHeader.BYTES;
        ByteBuffer content =
                ByteBuffer.allocate(FileHeader.BYTES + HEAD_BYTES + block.rows.remaining() + Checksums.BYTES);
        if (first) {
            disk.ensureFolder(folder);
            HEADER.write(content);
        }
        int start = content.position();
        content.putInt(block.rows.remaining()).putLong(block.mark).put(block.rows.duplicate());
        Checksums.append(salt, content, start);
        try (DiskFile file = first ? disk.create(path) : disk.open(path)) {
            file.write(offset - start, content.flip());
            if (block.mark != 0) {
                file.sync();
            }
        }
        if (block.mark != 0 && !listed) {
            disk.syncFolder(folder);
            listed = true;
        }
        pass(content.slice(start, content.limit() - start));
    }

    /** The next block. Having none is damage, since a reader knows at which mark it is to stop. */
    Block read() throws IOException {
        try (DiskFile file = disk.open(path)) {
            ByteBuffer head = ByteBuffer.allocate(HEAD_BYTES);
            file.read(offset, head);
            int rowsBytes = head.getInt(0);
            if (rowsBytes >= 0 && rowsBytes <= Math.min(MAX_ROWS_BYTES, file.sizeBytes())) {
                ByteBuffer content = ByteBuffer.allocate(HEAD_BYTES + rowsBytes + Checksums.BYTES);
                file.read(offset, content);
                if (Checksums.holds(salt, content, 0, content.limit())) {
                    pass(content);
                    return new Block(content.slice(HEAD_BYTES, rowsBytes), content.getLong(Integer.BYTES));
                }
            }
            throw new DamageException(path, "the block at byte " + offset + " fails its checksum");
        }
    }

    private void pass(ByteBuffer block) {
        offset += block.limit();
        salt = block.getInt(block.limit() - Checksums.BYTES);
    }
}
