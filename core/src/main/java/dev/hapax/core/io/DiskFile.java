package dev.hapax.core.io;

import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;

/** An open file, for concurrent positional I/O. A crash keeps or loses each unsynced 512-byte sector whole. */
public interface DiskFile extends Closeable {
    /** Fills {@code target}. A file that ends too early is a {@link dev.hapax.core.DamageException}. */
    void read(long offset, ByteBuffer target) throws IOException;

    /** Writes all that remains in {@code source}. */
    void write(long offset, ByteBuffer source) throws IOException;

    /**
     * Writes whole sectors over some that the disk has, durably, and need not wait for the file's other writes. The file
     * must still have the name by which it was opened.
     */
    default void writeThrough(long offset, ByteBuffer source) throws IOException {
        write(offset, source);
        sync();
    }

    long sizeBytes() throws IOException;

    void truncate(long sizeBytes) throws IOException;

    /** Makes the content and size durable. After a failure, earlier writes are in doubt for good. */
    void sync() throws IOException;
}
