package dev.hapax.core.crypto;

import dev.hapax.core.RefusedException;
import java.io.IOException;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A store's master key, together with the wrapping that its key file opens. */
public final class StoreKey {
    /** A change of the key leaves two for a while. Each costs a second to try, and anyone may have added more. */
    private static final int MAX_TRIED_COUNT = 8;

    private final Crypto crypto;
    private final byte[] master;
    private final WrappedKey wrapped;
    private final Encryption encryption;

    private StoreKey(Crypto crypto, byte[] master, WrappedKey wrapped, Encryption encryption) {
        this.crypto = crypto;
        this.master = master;
        this.wrapped = wrapped;
        this.encryption = encryption;
    }

    /** The key of a new store, if it is to have one. */
    public static Optional<StoreKey> generate(@Nullable KeySource source, Crypto crypto) throws IOException {
        if (source == null) {
            return Optional.empty();
        }
        byte[] master = crypto.randomBytes(MasterKey.BYTES);
        WrappedKey wrapped = WrappedKey.of(master, source.read(), 1, crypto);
        return Optional.of(new StoreKey(crypto, master, wrapped, new MasterKey(master, crypto)));
    }

    /**
     * The key of a store that has some wrapped ones, or nothing if it has none. A store without a key is refused if one is
     * given, since whoever holds its disks could have put it in the place of the real one.
     *
     * @param store names it in messages
     */
    public static Optional<StoreKey> unlock(
            @Nullable KeySource source, Collection<WrappedKey> candidates, Crypto crypto, Object store)
            throws IOException {
        if (source == null) {
            if (candidates.isEmpty()) {
                return Optional.empty();
            }
            throw new RefusedException(
                    store + " is encrypted, and no key is given; name its file with --set encryption.key-file=PATH");
        }
        if (candidates.isEmpty()) {
            throw new RefusedException(store + " is not encrypted, and only a new store can be; remove"
                    + " encryption.key-file, or copy the volumes into a new store that has it");
        }
        byte[] secret = source.read();
        List<WrappedKey> newestFirst = candidates.stream()
                .distinct()
                .sorted(Comparator.comparingInt(WrappedKey::generation).reversed())
                .limit(MAX_TRIED_COUNT)
                .toList();
        for (WrappedKey wrapped : newestFirst) {
            byte[] master = wrapped.unwrap(secret);
            if (master != null) {
                return Optional.of(new StoreKey(crypto, master, wrapped, new MasterKey(master, crypto)));
            }
        }
        throw new RefusedException(source + " holds the wrong key for " + store
                + "; name the right one with --set encryption.key-file=PATH");
    }

    public static Encryption encryptionOf(Optional<StoreKey> key) {
        return key.map(present -> present.encryption).orElse(Encryption.NONE);
    }

    /** The same master key, under another secret. */
    public StoreKey rewrapped(byte[] secret) {
        return new StoreKey(
                crypto, master, WrappedKey.of(master, secret, wrapped.generation() + 1, crypto), encryption);
    }

    public WrappedKey wrapped() {
        return wrapped;
    }
}
