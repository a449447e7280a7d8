package dev.hapax.testkit.crash;

import dev.hapax.core.chunk.ChunkerKind;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Map;

/** The store as a {@link Workload} drives it. A name may be {@code NAME@SNAP}; all calls but the writes are durable. */
public interface Target {
    /** The size in bytes of every volume and snapshot. */
    Map<String, Long> sizes() throws IOException;

    void read(String name, long offset, ByteBuffer target) throws IOException;

    void write(String name, long offset, ByteBuffer source) throws IOException;

    void zero(String name, long offset, int lengthBytes) throws IOException;

    void copy(String source, long sourceOffset, String name, long offset, int lengthBytes) throws IOException;

    void flush(String name) throws IOException;

    void create(String name, long sizeBytes, ChunkerKind chunker) throws IOException;

    void resize(String name, long sizeBytes) throws IOException;

    void rename(String name, String newName) throws IOException;

    void snapshot(String name, String snapshot) throws IOException;

    void cloneVolume(String source, String newName) throws IOException;

    void rollback(String snapshotName) throws IOException;

    void delete(String name) throws IOException;

    void checkpoint() throws IOException;

    void collect() throws IOException;

    /** How many written chunks the filters have taken for new ones since the store was opened. */
    long newChunkCount() throws IOException;
}
