package dev.hapax.containers;

import dev.hapax.core.Internal;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;

/** Where container files are kept. Any thread may call. */
public interface ContainerMedium extends Closeable {
    /** Stores a file durably. A failed put may be repeated with the same content. */
    void put(long fileId, ByteBuffer content) throws IOException;

    /** The same for a file that is to replace others, which are deleted next: it must be as safe as they are. */
    @Internal
    default void putReplacement(long fileId, ByteBuffer content) throws IOException {
        put(fileId, content);
    }

    /** Fills {@code target}. A missing or short file is a {@link dev.hapax.core.DamageException}. */
    void read(long fileId, long offset, ByteBuffer target) throws IOException;

    /** The same for a container's directory, whose reader may want none of the bytes around it. */
    default void readDirectory(long fileId, long offset, ByteBuffer target) throws IOException {
        read(fileId, offset, target);
    }

    /** The same from a file's start, of what is really stored. It should leave alone the caches that requests use. */
    @Internal
    default void readStored(long fileId, ByteBuffer target) throws IOException {
        forget(fileId);
        read(fileId, 0, target);
    }

    /** Waits until the medium wants more files. A put never waits for that, since a flush may be waiting for the put. */
    default void awaitRoom() throws IOException {}

    /** Pauses after a read has met an {@link dev.hapax.core.UnavailableException}, and says whether to try again. */
    default boolean awaitRetry(int retryCount) {
        return false;
    }

    /** Whether a file that the last checkpoint has no use for may be deleted yet. */
    default boolean isDeletable(long fileId) {
        return true;
    }

    /** Deletes a file durably, if it is there. */
    void delete(long fileId) throws IOException;

    /** The same for several. */
    @Internal
    default void deleteAll(List<Long> fileIds) throws IOException {
        for (long fileId : fileIds) {
            delete(fileId);
        }
    }

    /** Whether a copy of the store's folders, and not this store, may have written a file. */
    @Internal
    default boolean isShared(long fileId) {
        return false;
    }

    /** Moves a file that nothing explains out of the way, durably, to a folder; or leaves it, if that cannot be done. */
    default void setAside(long fileId, Path folder) throws IOException {}

    /** The files from an id on, so that recovery can find those that nothing names. */
    List<Long> listFrom(long fileId) throws IOException;

    /** Drops whatever is cached of a file, so that a check reads what is really stored. */
    void forget(long fileId) throws IOException;

    /** The file's name, for messages. */
    String describe(long fileId);
}
