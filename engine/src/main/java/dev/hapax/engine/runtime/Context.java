package dev.hapax.engine.runtime;

import dev.hapax.core.Fingerprinter;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.Disk;
import dev.hapax.engine.api.StoreSettings;

/** What all parts of one open store share. */
public record Context(
        StoreSettings settings,
        Environment environment,
        long storeId,
        Encryption encryption,
        Fingerprinter fingerprinter,
        Health health,
        InFlight inFlight) {
    public Context(
            StoreSettings settings, Environment environment, long storeId, Encryption encryption, Health health) {
        this(
                settings,
                environment,
                storeId,
                encryption,
                encryption.keyed(environment.fingerprinter()),
                health,
                new InFlight());
    }

    public Disk disk() {
        return environment.disk();
    }

    public Tuning tuning() {
        return environment.tuning();
    }
}
