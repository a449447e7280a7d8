package dev.hapax.containers;

import dev.hapax.core.crypto.Gcm;
import dev.hapax.core.crypto.Series;
import dev.hapax.core.io.Checksums;
import java.nio.ByteBuffer;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Guards the parts of one image: each with a checksum or, in an encrypted store, under the image's own key. A part's number
 * is 0 for the slot table, the container's id for the fingerprints, and the packed address of its first chunk for a frame.
 */
final class ImageSeal {
    private final long salt;
    private final @Nullable Series series;

    ImageSeal(long storeId, long nonce, Optional<Series> series) {
        this.salt = storeId + nonce;
        this.series = series.orElse(null);
    }

    static int trailerBytes(boolean encrypted) {
        return encrypted ? Gcm.TAG_BYTES : Checksums.BYTES;
    }

    boolean encrypts() {
        return series != null;
    }

    void writeSalt(ByteBuffer image) {
        if (series != null) {
            series.writeSalt(image);
        }
    }

    /** Ends the part that reaches from {@code start} to the position. */
    void close(long number, ByteBuffer image, int start) {
        if (series == null) {
            Checksums.append(salt + number, image, start);
        } else {
            series.seal(number, image, start);
        }
    }

    /** What a part holds, or null if it is damaged. That lies in the part itself, or was decrypted into {@code room}. */
    @Nullable
    ByteBuffer open(long number, ByteBuffer part, ByteBuffer room) {
        if (series != null) {
            return series.open(number, part, room.clear()) ? room.flip() : null;
        }
        return Checksums.holds(salt + number, part, 0, part.limit())
                ? part.limit(part.limit() - Checksums.BYTES)
                : null;
    }

    /** The same for a part that is not needed again as it is stored. */
    @Nullable
    ByteBuffer open(long number, ByteBuffer part) {
        return open(number, part, series == null ? part : ByteBuffer.allocate(part.limit()));
    }

    int memoryBytes() {
        return series == null ? 24 : 152;
    }
}
