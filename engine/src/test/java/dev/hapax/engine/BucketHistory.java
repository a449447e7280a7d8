package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.crypto.StoreKey;
import dev.hapax.engine.offsite.BucketKeys;
import dev.hapax.engine.offsite.Points;
import dev.hapax.testkit.SimulatedBucket;
import java.io.IOException;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.Consumer;

/** A simulated bucket, with what each recovery point that may be in it has promised. */
final class BucketHistory {
    private final SimulatedBucket bucket;
    /** By version of the tree: the promises when the bucket first got rows from a store at that version. */
    private final NavigableMap<Long, Promises> promises = new TreeMap<>();

    private long publishedVersion = -1;
    private long earlierVersion = -1;

    BucketHistory(long seed, Promises empty) {
        this(new SimulatedBucket(seed));
        promises.put(0L, empty.fork(seed));
    }

    private BucketHistory(SimulatedBucket bucket) {
        this.bucket = bucket;
    }

    BucketHistory image(long seed) {
        BucketHistory image = new BucketHistory(bucket.image(seed));
        image.promises.putAll(promises);
        image.publishedVersion = publishedVersion;
        image.earlierVersion = earlierVersion;
        return image;
    }

    /** Gives a rig the bucket, and shows {@code beforeChange} each put and delete. */
    void attach(Rig rig, Promises now, Consumer<String> beforeChange) {
        rig.bucket = bucket;
        bucket.beforeEachRequest(request -> {
            // The put of a point's last changes follows its commit at once.
            if (rig.store != null && request.startsWith("put metadata/")) {
                promises.computeIfAbsent(rig.commits().ledger().version(), now::fork);
            }
            if (request.startsWith("put ") || request.startsWith("delete ")) {
                beforeChange.accept(request);
            }
        });
    }

    /** No process reads another's cache; and the simulation without a bucket crashes at every step of the other files. */
    static boolean isSkipped(String step, boolean atEveryStep) {
        return step.contains("/cache")
                || (atEveryStep && !step.matches(".*(/spool| (containers|points|metadata|writers|keys)/).*"));
    }

    void publish(Rig rig) throws IOException {
        // Mostly as the background job does, which leaves an earlier point that differs.
        if (rig.commits().ledger().version() % 4 == 0) {
            rig.store.engine().publish();
        } else {
            Points.publishOne(rig.store.engine().offsite);
        }
        publishedVersion = rig.commits().ledger().version();
        earlierVersion = Points.earlierVersion(rig.store.engine().offsite);
        // A point that was made while the store opened has no entry of its own.
        promises.headMap(promises.floorKey(earlierVersion)).clear();
    }

    /**
     * Restores a copy of the bucket on an empty machine, and holds it to the promises of its newest point. Then it does
     * the same without any object of that point.
     */
    void verifyRestore(Rig owner, long seed) throws IOException {
        int pointCount = Points.versions(bucket).size();
        if (publishedVersion >= 0 || pointCount > 0) {
            verifyRestore(owner, bucket.image(seed), publishedVersion, seed);
        }
        if (publishedVersion >= 0 || pointCount > 1) {
            SimulatedBucket damaged = bucket.image(seed);
            Encryption encryption = StoreKey.encryptionOf(BucketKeys.unlock(damaged, owner.key, owner.crypto.crypto()));
            for (String name : Points.objectsOfNewest(damaged, encryption)) {
                damaged.delete(name);
            }
            verifyRestore(owner, damaged, earlierVersion, seed);
        }
    }

    private void verifyRestore(Rig owner, SimulatedBucket image, long minVersion, long seed) throws IOException {
        Rig rig = new Rig(seed).withKeyOf(owner);
        rig.bucket = image;
        try (rig) {
            rig.open(Store.Mode.RESTORE);
            long version = Points.versions(image).get(0);
            assertThat(version).as("the version restored").isGreaterThanOrEqualTo(minVersion);
            promises.floorEntry(version).getValue().fork(seed).verifyAfterCrash(new RigTarget(rig));
            rig.assertSound();
        }
    }
}
