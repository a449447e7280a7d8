package dev.hapax.engine.offsite;

import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.util.Optional;

/** Shows a bucket's recovery points to the tests of other packages. */
public final class Points {
    private Points() {}

    public static Optional<Long> newestVersion(ObjectStore bucket) throws IOException {
        return RecoveryPoint.newest(bucket).map(RecoveryPoint::version);
    }
}
