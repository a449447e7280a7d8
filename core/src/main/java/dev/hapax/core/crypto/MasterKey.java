package dev.hapax.core.crypto;

import static java.util.Objects.requireNonNull;

import com.google.common.hash.HashFunction;
import com.google.common.hash.Hashing;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.Map;
import java.util.Optional;
import javax.crypto.Cipher;
import javax.crypto.SecretKey;
import javax.crypto.spec.SecretKeySpec;
import org.jspecify.annotations.Nullable;

/**
 * Derives every other key, by HKDF-Expand with SHA-256 (RFC 5869), and encrypts nothing itself. A message is
 *
 * <pre>
 * | ciphertext | tag (16) | salt of its key (16) | nonce: a count of that key's messages (4), random (8) |
 * </pre>
 *
 * with its place and then its purpose as associated data. The count alone keeps the nonces of one process apart. The random
 * part does so for two machines that were cloned from one, memory and all.
 */
final class MasterKey implements Encryption {
    static final int BYTES = 32;

    private static final int MESSAGES_PER_KEY = 1 << 20;
    private static final int TRAILER_BYTES = Gcm.TAG_BYTES + Series.SALT_BYTES + Gcm.NONCE_BYTES;

    private final HashFunction hmac;
    private final Crypto crypto;
    private final Map<ChunkerKind, Chunker> chunkers = new EnumMap<>(ChunkerKind.class);

    /** The key that last opened a message. The next mostly has the same. */
    private volatile @Nullable MessageKey recent;

    private @Nullable MessageKey current;
    private int messageCount;

    private static final class MessageKey {
        private final byte[] salt;
        private final SecretKey key;

        MessageKey(byte[] salt, SecretKey key) {
            this.salt = salt;
            this.key = key;
        }
    }

    MasterKey(byte[] master, Crypto crypto) {
        this.hmac = Hashing.hmacSha256(master);
        this.crypto = crypto;
        for (ChunkerKind kind : ChunkerKind.values()) {
            long[] table = new long[256];
            for (int value = 0; value < table.length; value++) {
                table[value] = ByteBuffer.wrap(derive("cuts " + kind.name(), (byte) value))
                        .getLong();
            }
            chunkers.put(kind, kind.chunker(table));
        }
        // So that a start, and not the first request, loads the native code.
        newSeries()
                .orElseThrow()
                .seal(0, ByteBuffer.allocateDirect(1 + Gcm.TAG_BYTES).position(1), 0);
    }

    private byte[] derive(String label, byte... context) {
        return hmac.newHasher()
                .putString("hapax " + label + "\0", StandardCharsets.US_ASCII)
                .putBytes(context)
                .putByte((byte) 1)
                .hash()
                .asBytes();
    }

    private SecretKey deriveKey(String label, byte... context) {
        return new SecretKeySpec(derive(label, context), "AES");
    }

    @Override
    public int trailerBytes() {
        return TRAILER_BYTES;
    }

    @Override
    public void seal(Purpose purpose, long place, ByteBuffer plain, ByteBuffer target) {
        ByteBuffer nonce = ByteBuffer.allocate(Gcm.NONCE_BYTES);
        MessageKey key = countMessage(nonce);
        nonce.putLong(crypto.random().getAsLong());
        crypto.gcm().encrypt(key.key, nonce.array(), associated(purpose, place), plain.slice(), target);
        target.put(key.salt).put(nonce.array());
    }

    private synchronized MessageKey countMessage(ByteBuffer nonce) {
        if (current == null || messageCount == MESSAGES_PER_KEY) {
            byte[] salt = crypto.randomBytes(Series.SALT_BYTES);
            current = new MessageKey(salt, deriveKey("messages", salt));
            messageCount = 0;
        }
        nonce.putInt(messageCount++);
        return current;
    }

    @Override
    public @Nullable ByteBuffer open(Purpose purpose, long place, ByteBuffer message) {
        if (message.remaining() < TRAILER_BYTES) {
            return null;
        }
        ByteBuffer plain = ByteBuffer.allocate(message.remaining() - TRAILER_BYTES);
        ByteBuffer sealed = message.slice(message.position(), plain.limit() + Gcm.TAG_BYTES);
        byte[] salt = new byte[Series.SALT_BYTES];
        byte[] nonce = new byte[Gcm.NONCE_BYTES];
        message.slice().position(sealed.limit()).get(salt).get(nonce);
        MessageKey key = recent;
        if (key == null || !Arrays.equals(key.salt, salt)) {
            key = new MessageKey(salt, deriveKey("messages", salt));
            recent = key;
        }
        return crypto.gcm().decrypt(key.key, nonce, associated(purpose, place), sealed, plain) ? plain.flip() : null;
    }

    private static byte[] associated(Purpose purpose, long place) {
        return ByteBuffer.allocate(Long.BYTES + purpose.name().length())
                .putLong(place)
                .put(purpose.name().getBytes(StandardCharsets.US_ASCII))
                .array();
    }

    @Override
    public Optional<Series> newSeries() {
        return readSeries(ByteBuffer.wrap(crypto.randomBytes(Series.SALT_BYTES)));
    }

    @Override
    public Optional<Series> readSeries(ByteBuffer source) {
        byte[] salt = new byte[Series.SALT_BYTES];
        source.get(salt);
        return Optional.of(new Series(crypto.gcm(), salt, deriveKey("series", salt)));
    }

    /**
     * Passes each half of a digest through AES. A keyed permutation keeps the digest's resistance to collisions, and takes
     * a hundredth of the time that hashing a chunk does.
     */
    @Override
    public Fingerprinter keyed(Fingerprinter digests) {
        SecretKey key = deriveKey("fingerprints");
        ThreadLocal<Cipher> ciphers = ThreadLocal.withInitial(() -> blockCipher(key));
        return chunk -> {
            ByteBuffer digest = ByteBuffer.allocate(Fingerprint.BYTES);
            digests.of(chunk).write(digest);
            return Fingerprint.read(ByteBuffer.wrap(ciphers.get().update(digest.array())), 0);
        };
    }

    @SuppressWarnings("InsecureCryptoUsage") // Equal chunks are meant to give equal blocks.
    private static Cipher blockCipher(SecretKey key) {
        try {
            Cipher cipher = Cipher.getInstance("AES/ECB/NoPadding");
            cipher.init(Cipher.ENCRYPT_MODE, key);
            return cipher;
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException("every JDK has AES", e);
        }
    }

    @Override
    public Chunker chunker(ChunkerKind kind) {
        return requireNonNull(chunkers.get(kind));
    }
}
