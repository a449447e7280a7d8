package dev.hapax.core.crypto;

import com.google.common.math.IntMath;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.Provider;
import javax.crypto.BadPaddingException;
import javax.crypto.Cipher;
import javax.crypto.SecretKey;
import javax.crypto.spec.GCMParameterSpec;
import org.conscrypt.Conscrypt;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * Uses BoringSSL where that loads: it is faster than the JDK, and needs no warming up. It works on direct buffers, so others
 * pass through one of the thread's own, unless they are too small to gain or too large to keep room for.
 */
public final class HostGcm implements Gcm {
    private static final String ALGORITHM = "AES/GCM/NoPadding";

    private static final int MIN_STAGED_BYTES = 1 << 10;
    private static final int MAX_STAGED_BYTES = 128 << 10;

    private final ThreadLocal<ByteBuffer> stages = ThreadLocal.withInitial(() -> ByteBuffer.allocate(0));
    private final ThreadLocal<Cipher> heapCiphers = ThreadLocal.withInitial(() -> newCipher(null));
    private final ThreadLocal<Cipher> directCiphers = ThreadLocal.withInitial(() -> newCipher(Boring.PROVIDER));

    /** Loaded by its first use, so that a store without a key never waits for it. */
    private static final class Boring {
        private static final @Nullable Provider PROVIDER = load();

        private static @Nullable Provider load() {
            try {
                return Conscrypt.newProvider();
            } catch (LinkageError e) {
                LoggerFactory.getLogger(HostGcm.class).info("using the JDK's slower AES, since {}", e.toString());
                return null;
            }
        }
    }

    @Override
    public void encrypt(SecretKey key, byte[] nonce, byte[] associated, ByteBuffer source, ByteBuffer target) {
        try {
            run(Cipher.ENCRYPT_MODE, key, nonce, associated, source, target);
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }

    @Override
    public boolean decrypt(SecretKey key, byte[] nonce, byte[] associated, ByteBuffer source, ByteBuffer target) {
        if (source.remaining() < TAG_BYTES) {
            return false;
        }
        try {
            run(Cipher.DECRYPT_MODE, key, nonce, associated, source, target);
            return true;
        } catch (BadPaddingException e) {
            return false;
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }

    private void run(int mode, SecretKey key, byte[] nonce, byte[] associated, ByteBuffer source, ByteBuffer target)
            throws GeneralSecurityException {
        boolean direct = source.isDirect() && target.isDirect();
        int roomBytes = source.remaining() + TAG_BYTES;
        boolean staged = !direct && roomBytes >= MIN_STAGED_BYTES && roomBytes <= MAX_STAGED_BYTES;
        Cipher cipher = (direct || staged ? directCiphers : heapCiphers).get();
        cipher.init(mode, key, new GCMParameterSpec(TAG_BYTES * Byte.SIZE, nonce));
        if (associated.length > 0) {
            cipher.updateAAD(associated);
        }
        if (!staged) {
            cipher.doFinal(source, target);
            return;
        }
        if (stages.get().capacity() < roomBytes) {
            stages.set(ByteBuffer.allocateDirect(IntMath.ceilingPowerOfTwo(roomBytes)));
        }
        ByteBuffer stage = stages.get().clear();
        cipher.doFinal(stage.duplicate().put(source).flip(), stage);
        target.put(stage.flip());
    }

    private static Cipher newCipher(@Nullable Provider provider) {
        try {
            return provider == null ? Cipher.getInstance(ALGORITHM) : Cipher.getInstance(ALGORITHM, provider);
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException("every JDK has " + ALGORITHM, e);
        }
    }
}
