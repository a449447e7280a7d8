package dev.hapax.core;

import java.nio.ByteBuffer;

/** Digests chunks. Implementations are safe for concurrent use. */
@FunctionalInterface
public interface Fingerprinter {
    /** Digests the remaining bytes, and leaves the buffer's position alone. */
    Fingerprint of(ByteBuffer chunk);
}
