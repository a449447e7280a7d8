package dev.hapax.engine.offsite;

import dev.hapax.containers.bucket.Triage;
import dev.hapax.containers.bucket.WatchedObjects;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.testkit.SimulatedBucket;
import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;

/** Shows a bucket's recovery points to the tests of other packages. */
public final class Points {
    private Points() {}

    /** Makes one point, as the background job does. */
    public static void publishOne(Offsite offsite) throws IOException {
        offsite.publish(false);
    }

    /** The version of the earlier of the two points that a writer keeps. */
    public static long earlierVersion(Offsite offsite) {
        return offsite.publisher().points().get(1).version();
    }

    /** The newest first, whatever the bucket's faults. */
    public static List<Long> versions(SimulatedBucket bucket) {
        return RecoveryPoint.names(
                        List.copyOf(bucket.objects(RecoveryPoint.FOLDER).keySet()))
                .stream()
                .map(name -> Long.parseLong(name.substring(name.indexOf('-') + 1), 16))
                .toList();
    }

    /** The newest point's own two objects, and then the segments that it names. */
    public static List<String> objectsOfNewest(SimulatedBucket bucket) throws IOException {
        return objectsOfNewest(bucket, Encryption.NONE);
    }

    public static List<String> objectsOfNewest(SimulatedBucket bucket, Encryption encryption) throws IOException {
        String name = bucket.objects(RecoveryPoint.FOLDER).lastKey();
        RecoveryPoint point = RecoveryPoint.readObject(new Triage(new WatchedObjects(bucket)), encryption, name);
        return Stream.concat(
                        point.objectNames().stream(), point.segments().stream().map(Segment::name))
                .toList();
    }
}
