package dev.hapax.testkit;

import dev.hapax.core.crypto.Crypto;
import dev.hapax.core.crypto.Gcm;
import dev.hapax.core.crypto.HostGcm;
import dev.hapax.core.crypto.WrappedKey;
import java.nio.ByteBuffer;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.LongSupplier;
import javax.crypto.SecretKey;

/**
 * The real cipher with seeded numbers and a cheap key derivation, which notes every nonce under every key. Give one to all
 * lives and copies of a store: like a real source of randomness, it does not go back when they do.
 */
public final class SimulatedCrypto implements Gcm {
    private final Gcm real = new HostGcm();

    private final LongSupplier random;
    private final Set<Use> uses = ConcurrentHashMap.newKeySet();
    private volatile boolean repeated;

    private record Use(long keyStart, int nonceStart, long nonceEnd) {}

    public SimulatedCrypto(long seed) {
        this(new Random(seed)::nextLong);
    }

    public SimulatedCrypto(LongSupplier random) {
        this.random = random;
    }

    public Crypto crypto() {
        return new Crypto(this, new WrappedKey.Cost(8, 1, 1), random);
    }

    @Override
    public void encrypt(SecretKey key, byte[] nonce, byte[] associated, ByteBuffer source, ByteBuffer target) {
        ByteBuffer words = ByteBuffer.wrap(nonce);
        if (!uses.add(new Use(ByteBuffer.wrap(key.getEncoded()).getLong(), words.getInt(), words.getLong()))) {
            repeated = true;
        }
        real.encrypt(key, nonce, associated, source, target);
    }

    @Override
    public boolean decrypt(SecretKey key, byte[] nonce, byte[] associated, ByteBuffer source, ByteBuffer target) {
        return real.decrypt(key, nonce, associated, source, target);
    }

    public int useCount() {
        return uses.size();
    }

    public void assertNoNonceRepeated() {
        if (repeated) {
            throw new AssertionError("a nonce was used twice under one key");
        }
    }
}
