package dev.hapax.engine;

import dev.hapax.core.RefusedException;
import dev.hapax.core.crypto.StoreKey;
import dev.hapax.core.crypto.WrappedKey;
import dev.hapax.engine.commit.SpaceGuard;
import dev.hapax.engine.offsite.Offsite;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Io;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Wraps the master key under another secret. The folders and the bucket first get both wrapped keys, then the settings
 * turn to the new one, and only then does the old one go. So after a crash the key that the settings name opens the store,
 * and that start drops the other.
 */
final class KeyChanger {
    private final Context context;
    private final StoreFolders folders;
    private final SpaceGuard space;
    private final @Nullable Offsite offsite;
    private Optional<StoreKey> key;

    KeyChanger(Context context, StoreFolders folders, SpaceGuard space, @Nullable Offsite offsite) {
        this.context = context;
        this.folders = folders;
        this.space = space;
        this.offsite = offsite;
        this.key = folders.key();
    }

    /** {@code turn} makes the next start use the new secret. */
    synchronized void change(byte[] secret, Io.Action turn) throws IOException {
        StoreKey old = key.orElseThrow(
                () -> new RefusedException(
                        context.settings().folder()
                                + " is not encrypted, and only a new store can be; copy the volumes into one that has encryption.key-file"));
        context.health().requireWorking();
        context.health().requireRunning();
        StoreKey next = old.rewrapped(secret);
        try {
            store(List.of(old.wrapped(), next.wrapped()));
        } catch (IOException e) {
            try {
                store(List.of(old.wrapped()));
            } catch (IOException again) {
                // The next start drops the new one.
                e.addSuppressed(again);
            }
            throw new IOException("the key is unchanged: " + e.getMessage(), e);
        }
        try {
            turn.run();
            key = Optional.of(next);
            store(List.of(next.wrapped()));
        } catch (IOException e) {
            throw new IOException(
                    "the new key opens the store, and the old one may too; keep both, and restart or run this again: "
                            + e.getMessage(),
                    e);
        }
    }

    private void store(List<WrappedKey> keys) throws IOException {
        space.withReserve(() -> folders.replaceKeys(keys));
        if (offsite != null) {
            offsite.replaceKeys(keys);
        }
    }

    /** Returns once no change is under way. */
    synchronized void awaitEnd() {}
}
