package dev.hapax.engine;

import dev.hapax.core.Fingerprinter;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.LocalDisk;
import dev.hapax.engine.api.StoreSettings;
import java.util.UUID;

/**
 * What a store runs on, beside its settings.
 *
 * @param newStoreId the identity of a store that is being created
 */
record Environment(Disk disk, Tuning tuning, Fingerprinter fingerprinter, long newStoreId) {
    static Environment of(StoreSettings settings) {
        return new Environment(
                new LocalDisk(),
                Tuning.of(settings.memoryBytes()),
                settings.fingerprint().newFingerprinter(),
                UUID.randomUUID().getLeastSignificantBits());
    }
}
