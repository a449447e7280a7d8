package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.engine.offsite.Points;
import dev.hapax.testkit.SimulatedBucket;
import java.io.IOException;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.Consumer;

/** A simulated bucket, with what each recovery point that may be in it has promised. */
final class BucketHistory {
    private final SimulatedBucket bucket;
    /** By version of the tree: the promises when the bucket first heard from a store at that version. */
    private final NavigableMap<Long, Promises> promises = new TreeMap<>();

    private long publishedVersion = -1;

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
        return image;
    }

    /** Gives a rig the bucket, and shows {@code beforeChange} each put and delete. */
    void attach(Rig rig, Promises now, Consumer<String> beforeChange) {
        rig.bucket = bucket;
        bucket.beforeEachRequest(request -> {
            // A point's first request follows its commit at once.
            if (rig.store != null) {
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
                || (atEveryStep && !step.matches(".*(/spool| (containers|points|metadata|writers)/).*"));
    }

    void publish(Rig rig) throws IOException {
        rig.store.engine().publish();
        publishedVersion = rig.commits().ledger().version();
        promises.headMap(publishedVersion).clear();
    }

    /** Restores a copy of the bucket on an empty machine, and holds it to the promises of its newest point. */
    void verifyRestore(long seed) throws IOException {
        Rig rig = new Rig(seed);
        rig.bucket = bucket.image(seed);
        if (publishedVersion < 0 && Points.newestVersion(rig.bucket).isEmpty()) {
            return;
        }
        try (rig) {
            rig.open(Store.Mode.RESTORE);
            long version = Points.newestVersion(rig.bucket).orElseThrow();
            assertThat(version).as("the version restored").isGreaterThanOrEqualTo(publishedVersion);
            promises.floorEntry(version).getValue().fork(seed).verifyAfterCrash(new RigTarget(rig));
            rig.assertSound();
        }
    }
}
