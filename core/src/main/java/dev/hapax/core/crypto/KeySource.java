package dev.hapax.core.crypto;

import java.io.IOException;

/** Where the secret comes from that wraps a master key. Its {@code toString} names it in messages. */
@FunctionalInterface
public interface KeySource {
    byte[] read() throws IOException;
}
