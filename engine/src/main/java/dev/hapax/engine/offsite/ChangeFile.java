package dev.hapax.engine.offsite;

import dev.hapax.core.DamageException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import dev.hapax.core.io.Packer;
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
 * A block's mark is that of the commit which its rows complete, or 0. Its checksum is mixed with the end of the block before,
 * and the first with the file's name, so no block can be left out, or come from another file. With a key, the mark and the
 * rows are a message for that place.
 */
final class ChangeFile {
    static final Pattern NAME = Pattern.compile("[0-9a-f]{16}");

    private static final FileHeader HEADER = new FileHeader("HAPAXCHG", 1);

    private static final int MAX_ROWS_BYTES = 64 << 20;

    private final Disk disk;
    private final Path folder;
    private final Encryption encryption;
    private final Path path;
    private long offset = FileHeader.BYTES;
    private long salt;
    private boolean listed;

    record Block(ByteBuffer rows, long mark) {}

    /** The start of a file. It is made, or emptied, by the first {@link #append}. */
    ChangeFile(Disk disk, Path folder, Encryption encryption, long mark) {
        this.encryption = encryption;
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
        ByteBuffer content = ByteBuffer.allocate(FileHeader.BYTES + blockBytes(block.rows.remaining()));
        if (first) {
            disk.ensureFolder(folder);
            HEADER.write(content);
        }
        int start = content.position();
        ByteBuffer plain = new Packer(Long.BYTES + block.rows.remaining())
                .fixed64(block.mark)
                .raw(block.rows)
                .view();
        encryption.seal(Encryption.Purpose.CHANGES, salt, plain, content.putInt(block.rows.remaining()));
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
            ByteBuffer head = ByteBuffer.allocate(Integer.BYTES);
            file.read(offset, head);
            int rowsBytes = head.getInt(0);
            if (rowsBytes >= 0 && rowsBytes <= Math.min(MAX_ROWS_BYTES, file.sizeBytes())) {
                ByteBuffer content = ByteBuffer.allocate(blockBytes(rowsBytes));
                file.read(offset, content);
                ByteBuffer plain = encryption.open(
                        Encryption.Purpose.CHANGES,
                        salt,
                        content.slice(Integer.BYTES, content.limit() - Integer.BYTES - Checksums.BYTES));
                if (plain != null && Checksums.holds(salt, content, 0, content.limit())) {
                    pass(content);
                    return new Block(plain.slice(Long.BYTES, rowsBytes), plain.getLong(0));
                }
            }
            throw new DamageException(path, "the block at byte " + offset + " fails its checksum");
        }
    }

    private int blockBytes(int rowsBytes) {
        return Integer.BYTES + Long.BYTES + rowsBytes + encryption.trailerBytes() + Checksums.BYTES;
    }

    private void pass(ByteBuffer block) {
        offset += block.limit();
        salt = block.getLong(block.limit() - Long.BYTES);
    }
}
