package dev.hapax.engine;

import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.core.crypto.Crypto;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.time.Instant;
import java.util.Random;

/** Opens stores on a simulated disk, for tests outside the engine's package. */
public final class Threadless {
    private Threadless() {}

    public static Store open(StoreSettings settings, SimulatedDisk disk, boolean readOnly, Instant now)
            throws IOException {
        Tuning tuning = new Tuning(
                4 << 20, 2, 32 << 20, 1 << 20, 1 << 20, 8, 4096, 1 << 20, 1000, IndexTuning.DEFAULT, 4, false);
        Environment environment = new Environment(
                disk,
                tuning,
                settings.fingerprint().newFingerprinter(),
                0,
                null,
                new Random(disk.bootId())::nextLong,
                () -> now,
                Crypto.ofHost());
        return Store.open(settings, environment, readOnly ? Store.Mode.READ_ONLY : Store.Mode.OPEN);
    }

    public static void scrub(Store store) throws IOException {
        boolean more = true;
        while (more) {
            more = store.engine().checker.scrub().step();
        }
    }
}
