package dev.hapax.filters;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import java.io.IOException;
import java.nio.ByteBuffer;

/** What the filters may ask about stored chunks. */
public interface StoredChunks {
    /** How a stored chunk compares with a new one. */
    enum Match {
        SAME,
        /** It differs, is gone, or is being collected. */
        DIFFERENT,
        UNREADABLE
    }

    /** Compares fingerprints, by the container's directory. */
    Match compareFingerprint(ChunkAddress address, Fingerprint fingerprint) throws IOException;

    Match compareBytes(ChunkAddress address, ByteBuffer chunk) throws IOException;
}
