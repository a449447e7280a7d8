package dev.hapax.core.crypto;

import java.nio.ByteBuffer;
import javax.crypto.SecretKey;

/** AES-GCM. A call consumes its source and adds to its target, which may start where the source does. */
public interface Gcm {
    int NONCE_BYTES = 12;
    int TAG_BYTES = 16;

    /** Adds the ciphertext and its tag. */
    void encrypt(SecretKey key, byte[] nonce, byte[] associated, ByteBuffer source, ByteBuffer target);

    /** Says whether the tag holds. If not, the target has nothing of use. */
    boolean decrypt(SecretKey key, byte[] nonce, byte[] associated, ByteBuffer source, ByteBuffer target);
}
