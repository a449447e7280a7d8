package dev.hapax.engine.runtime;

import dev.hapax.core.io.Disk;
import dev.hapax.engine.api.StoreSettings;

/** What all parts of one open store share. */
public record Context(StoreSettings settings, Environment environment, long storeId, Health health, InFlight inFlight) {
    public Context(StoreSettings settings, Environment environment, long storeId, Health health) {
        this(settings, environment, storeId, health, new InFlight());
    }

    public Disk disk() {
        return environment.disk();
    }

    public Tuning tuning() {
        return environment.tuning();
    }
}
