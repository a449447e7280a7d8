package dev.hapax.core.crypto;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import javax.crypto.Cipher;
import javax.crypto.IllegalBlockSizeException;
import javax.crypto.spec.SecretKeySpec;
import org.bouncycastle.crypto.generators.Argon2BytesGenerator;
import org.bouncycastle.crypto.params.Argon2Parameters;
import org.jspecify.annotations.Nullable;

/**
 * A master key under AES key wrap (RFC 3394), with a key that Argon2id (RFC 9106) derives from a secret.
 *
 * <pre>
 * 0            4               8        12      16     32            72
 * | generation | memory in KiB | passes | lanes | salt | wrapped key |
 * </pre>
 */
public final class WrappedKey {
    public static final int BYTES = 72;

    private static final int SALT_START = 16;
    private static final int SALT_BYTES = 16;
    private static final int KEY_START = SALT_START + SALT_BYTES;

    private final byte[] bytes;

    /** What one guess at the secret takes. */
    public record Cost(int memoryKib, int passCount, int laneCount) {
        /** RFC 9106's choice for hosts that cannot spare gigabytes. */
        static final Cost DEFAULT = new Cost(64 << 10, 3, 4);

        /** It is read before anything can be authenticated, so it must not be able to exhaust the host. */
        private boolean isBearable() {
            return laneCount >= 1
                    && laneCount <= 16
                    && passCount >= 1
                    && passCount <= 16
                    && memoryKib >= 8 * laneCount
                    && memoryKib <= 256 << 10;
        }
    }

    private WrappedKey(byte[] bytes) {
        this.bytes = bytes;
    }

    static WrappedKey of(byte[] master, byte[] secret, int generation, Crypto crypto) {
        Cost cost = crypto.cost();
        ByteBuffer content = ByteBuffer.allocate(BYTES)
                .putInt(generation)
                .putInt(cost.memoryKib)
                .putInt(cost.passCount)
                .putInt(cost.laneCount)
                .put(crypto.randomBytes(SALT_BYTES));
        WrappedKey key = new WrappedKey(content.array());
        try {
            content.put(key.cipher(Cipher.ENCRYPT_MODE, secret).doFinal(master));
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
        return key;
    }

    /** Consumes {@link #BYTES}, and returns null if they are no such key. */
    public static @Nullable WrappedKey read(ByteBuffer source) {
        byte[] bytes = new byte[BYTES];
        source.get(bytes);
        WrappedKey key = new WrappedKey(bytes);
        return key.cost().isBearable() ? key : null;
    }

    public void write(ByteBuffer target) {
        target.put(bytes);
    }

    /** How many key files the master key has had, with this one. */
    public int generation() {
        return ByteBuffer.wrap(bytes).getInt(0);
    }

    /** Tells it from any other, and says nothing of the key. */
    public long id() {
        return ByteBuffer.wrap(bytes).getLong(SALT_START);
    }

    /** The master key, or null if that is not its secret. */
    byte @Nullable [] unwrap(byte[] secret) {
        try {
            return cipher(Cipher.DECRYPT_MODE, secret).doFinal(bytes, KEY_START, BYTES - KEY_START);
        } catch (IllegalBlockSizeException failedCheck) {
            return null;
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }

    private Cost cost() {
        ByteBuffer fields = ByteBuffer.wrap(bytes).position(Integer.BYTES);
        return new Cost(fields.getInt(), fields.getInt(), fields.getInt());
    }

    private Cipher cipher(int mode, byte[] secret) throws GeneralSecurityException {
        Cost cost = cost();
        Argon2BytesGenerator argon = new Argon2BytesGenerator();
        argon.init(new Argon2Parameters.Builder(Argon2Parameters.ARGON2_id)
                .withVersion(Argon2Parameters.ARGON2_VERSION_13)
                .withMemoryAsKB(cost.memoryKib)
                .withIterations(cost.passCount)
                .withParallelism(cost.laneCount)
                .withSalt(Arrays.copyOfRange(bytes, SALT_START, KEY_START))
                .build());
        byte[] wrapping = new byte[MasterKey.BYTES];
        argon.generateBytes(secret, wrapping);
        Cipher cipher = Cipher.getInstance("AES/KW/NoPadding");
        cipher.init(mode, new SecretKeySpec(wrapping, "AES"));
        return cipher;
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof WrappedKey key && Arrays.equals(bytes, key.bytes);
    }

    @Override
    public int hashCode() {
        return Arrays.hashCode(bytes);
    }
}
