package dev.hapax.core.crypto;

import dev.hapax.core.Fingerprinter;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import java.nio.ByteBuffer;
import java.util.Optional;

/** Leaves everything as it is. */
final class Unencrypted implements Encryption {
    @Override
    public int trailerBytes() {
        return 0;
    }

    @Override
    public void seal(Purpose purpose, long place, ByteBuffer plain, ByteBuffer target) {
        target.put(plain.slice());
    }

    @Override
    public ByteBuffer open(Purpose purpose, long place, ByteBuffer message) {
        return message.slice();
    }

    @Override
    public Optional<Series> newSeries() {
        return Optional.empty();
    }

    @Override
    public Optional<Series> readSeries(ByteBuffer source) {
        return Optional.empty();
    }

    @Override
    public Fingerprinter keyed(Fingerprinter digests) {
        return digests;
    }

    @Override
    public Chunker chunker(ChunkerKind kind) {
        return kind.chunker();
    }
}
