package dev.hapax.core.crypto;

import java.nio.ByteBuffer;
import java.security.SecureRandom;
import java.util.function.LongSupplier;

/**
 * What encryption runs on. A simulation watches the cipher, lowers the cost and seeds the numbers.
 *
 * @param cost of the keys that are wrapped from now on
 * @param random any thread may call it
 */
public record Crypto(Gcm gcm, WrappedKey.Cost cost, LongSupplier random) {
    public static Crypto ofHost() {
        return new Crypto(new HostGcm(), WrappedKey.Cost.DEFAULT, new SecureRandom()::nextLong);
    }

    /** The count is a multiple of 8. */
    byte[] randomBytes(int count) {
        ByteBuffer bytes = ByteBuffer.allocate(count);
        while (bytes.hasRemaining()) {
            bytes.putLong(random.getAsLong());
        }
        return bytes.array();
    }
}
