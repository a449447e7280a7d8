package dev.hapax.core;

import java.nio.ByteBuffer;

/** A chunk's digest as four big-endian words. Shorter digests are padded with zeroes. */
public record Fingerprint(long first, long second, long third, long fourth) {
    public static final int BYTES = 32;

    public static Fingerprint read(ByteBuffer source, int offset) {
        return new Fingerprint(
                source.getLong(offset),
                source.getLong(offset + 8),
                source.getLong(offset + 16),
                source.getLong(offset + 24));
    }

    public void write(ByteBuffer target) {
        target.putLong(first).putLong(second).putLong(third).putLong(fourth);
    }

    /** The few bytes that a block mapping keeps for the block index filter. */
    public short hint() {
        return (short) second;
    }
}
