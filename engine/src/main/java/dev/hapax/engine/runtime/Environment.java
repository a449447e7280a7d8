package dev.hapax.engine.runtime;

import dev.hapax.containers.bucket.BucketAddress;
import dev.hapax.containers.bucket.S3Objects;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.LocalDisk;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.engine.api.StoreSettings;
import java.io.IOException;
import java.util.UUID;

/**
 * What a store runs on, beside its settings.
 *
 * @param newStoreId the identity of a store that is being created
 */
public record Environment(Disk disk, Tuning tuning, Fingerprinter fingerprinter, long newStoreId, Buckets buckets) {
    /** The way to buckets. */
    @FunctionalInterface
    public interface Buckets {
        ObjectStore connect(BucketAddress address) throws IOException;
    }

    Environment(Disk disk, Tuning tuning, Fingerprinter fingerprinter, long newStoreId) {
        // A method reference would load the class, and with it the SDK, for a store without a bucket too.
        this(disk, tuning, fingerprinter, newStoreId, address -> S3Objects.connect(address));
    }

    public static Environment of(StoreSettings settings) {
        return new Environment(
                new LocalDisk(),
                Tuning.of(settings.memoryBytes()),
                settings.fingerprint().newFingerprinter(),
                UUID.randomUUID().getLeastSignificantBits());
    }
}
