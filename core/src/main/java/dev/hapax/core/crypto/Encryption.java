package dev.hapax.core.crypto;

import dev.hapax.core.Fingerprinter;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import java.nio.ByteBuffer;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * What a store does to hide and authenticate its content. A message opens only with the purpose and the place that it was
 * sealed with. No call moves the position of a buffer that it only reads.
 */
public interface Encryption {
    /** That of a store without a key, whose messages are their own bytes. */
    @SuppressWarnings("ClassInitializationDeadlock") // Nothing else names that class.
    Encryption NONE = new Unencrypted();

    /** What a message is. The names are part of the store's format. */
    enum Purpose {
        TREE_PAGE,
        COMMIT,
        PENDING_ENTRY,
        PENDING_ROWS,
        PENDING_CHUNKS,
        SCRATCH,
        CHANGES,
        SEGMENT,
        POINT
    }

    /** What follows a message's bytes. Its last eight are random, and so tell one genuine message from any other. */
    int trailerBytes();

    default boolean isOn() {
        return trailerBytes() > 0;
    }

    /** Adds a message to {@code target}. */
    void seal(Purpose purpose, long place, ByteBuffer plain, ByteBuffer target);

    /** The message, which may share the bytes. */
    default ByteBuffer seal(Purpose purpose, long place, ByteBuffer plain) {
        if (!isOn()) {
            return plain.slice();
        }
        ByteBuffer message = ByteBuffer.allocate(plain.remaining() + trailerBytes());
        seal(purpose, place, plain, message);
        return message.flip();
    }

    /** What a message holds, which may share its bytes; or null if it is not genuine. */
    @Nullable
    ByteBuffer open(Purpose purpose, long place, ByteBuffer message);

    /** A new key, for the parts of one thing that is never changed. */
    Optional<Series> newSeries();

    /** The series whose salt is next in a buffer, which this consumes. */
    Optional<Series> readSeries(ByteBuffer source);

    /** Fingerprints that cannot be matched with known data. */
    Fingerprinter keyed(Fingerprinter digests);

    /** A chunker whose cuts cannot be matched with known data. */
    Chunker chunker(ChunkerKind kind);
}
