package dev.hapax.containers;

import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/** Where container files are kept. Any thread may call. */
public interface ContainerMedium extends Closeable {
    /** Stores a file durably. A failed put may be repeated with the same content. */
    void put(long fileId, ByteBuffer content) throws IOException;

    /** Fills {@code target}. A missing or short file is a {@link dev.hapax.core.DamageException}. */
    void read(long fileId, long offset, ByteBuffer target) throws IOException;

    /** Deletes a file durably, if it is there. */
    void delete(long fileId) throws IOException;

    /** The files from an id on, so that recovery can find those that nothing names. */
    List<Long> listFrom(long fileId) throws IOException;

    /** Drops whatever is cached of a file, so that a check reads what is really stored. */
    void forget(long fileId) throws IOException;

    /** The file's name, for messages. */
    String describe(long fileId);
}
