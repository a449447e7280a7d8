package dev.hapax.core.crypto;

import java.nio.ByteBuffer;
import javax.crypto.SecretKey;

/**
 * A key that follows from the master key and a random salt, for parts that are numbered. A part is its ciphertext and a
 * tag, so nothing shows where one ends. Only a new series may encrypt, and each number once.
 */
public final class Series {
    public static final int SALT_BYTES = 16;

    private static final byte[] NOTHING = {};

    private final Gcm gcm;
    private final byte[] salt;
    private final SecretKey key;

    Series(Gcm gcm, byte[] salt, SecretKey key) {
        this.gcm = gcm;
        this.salt = salt;
        this.key = key;
    }

    public void writeSalt(ByteBuffer target) {
        target.put(salt);
    }

    /** Encrypts the bytes from {@code start} to the position where they lie, and appends their tag. */
    public void seal(long number, ByteBuffer buffer, int start) {
        ByteBuffer plain = buffer.slice(start, buffer.position() - start);
        gcm.encrypt(key, nonce(number), NOTHING, plain, buffer.position(start));
    }

    /** Consumes a part and adds what it holds to {@code target}, if it is genuine, which this says. */
    public boolean open(long number, ByteBuffer part, ByteBuffer target) {
        return gcm.decrypt(key, nonce(number), NOTHING, part, target);
    }

    private static byte[] nonce(long number) {
        return ByteBuffer.allocate(Gcm.NONCE_BYTES)
                .putLong(Integer.BYTES, number)
                .array();
    }
}
