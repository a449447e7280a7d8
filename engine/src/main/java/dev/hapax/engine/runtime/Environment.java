package dev.hapax.engine.runtime;

import dev.hapax.containers.CodecCheck;
import dev.hapax.containers.bucket.BucketAddress;
import dev.hapax.containers.bucket.S3Objects;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.ProcessLimits;
import dev.hapax.core.RefusedException;
import dev.hapax.core.crypto.Crypto;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.LocalDisk;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.engine.api.StoreSettings;
import java.io.IOException;
import java.security.SecureRandom;
import java.time.InstantSource;
import java.util.UUID;
import java.util.function.LongSupplier;

/**
 * What a store runs on, beside its settings.
 *
 * @param fingerprinter gives plain digests; a store's parts use that of their {@link Context}
 * @param newStoreId the identity of a store that is being created
 * @param random for nonces and identities; any thread may call it
 */
public record Environment(
        Disk disk,
        Tuning tuning,
        Fingerprinter fingerprinter,
        long newStoreId,
        Buckets buckets,
        LongSupplier random,
        InstantSource clock,
        Crypto crypto) {
    /** The way to buckets. */
    @FunctionalInterface
    public interface Buckets {
        ObjectStore connect(BucketAddress address) throws IOException;
    }

    /** The same, with a disk that cannot be changed. */
    public Environment readOnly() {
        return new Environment(disk.readOnly(), tuning, fingerprinter, newStoreId, buckets, random, clock, crypto);
    }

    /** A random number that is not 0. */
    public long newNonce() {
        return random.getAsLong() | 1;
    }

    /** This machine, unless it lacks something that a request would need. */
    public static Environment of(StoreSettings settings) throws RefusedException {
        CodecCheck.run();
        SecureRandom random = new SecureRandom();
        return new Environment(
                new LocalDisk(),
                Tuning.of(Math.min(settings.memoryBytes(), ProcessLimits.memoryBytes())),
                settings.fingerprint().newFingerprinter(),
                UUID.randomUUID().getLeastSignificantBits(),
                // A method reference would load the class, and with it the SDK, for a store without a bucket too.
                address -> S3Objects.connect(address),
                random::nextLong,
                InstantSource.system(),
                Crypto.ofHost());
    }
}
