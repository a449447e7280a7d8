package dev.hapax.engine.offsite;

import dev.hapax.containers.bucket.Triage;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.engine.runtime.Io;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Reads the objects of a writer's recovery points while it makes more, and tells it of those that are damaged. */
final class PointCheck {
    private PointCheck() {}

    static void run(Triage objects, Encryption encryption, Publisher publisher, Progress progress) throws IOException {
        Map<String, Io.Action> reads = new LinkedHashMap<>();
        for (RecoveryPoint point : publisher.points()) {
            point.objectNames()
                    .forEach(name -> reads.put(name, () -> RecoveryPoint.readObject(objects, encryption, name)));
            add(reads, objects, encryption, point.segments());
        }
        add(reads, objects, encryption, publisher.nextSegments());
        int doneCount = 0;
        for (Map.Entry<String, Io.Action> read : reads.entrySet()) {
            progress.report("reading recovery points", doneCount++, reads.size());
            objects.forget(read.getKey());
            try {
                read.getValue().run();
            } catch (DamageException e) {
                publisher.noteDamage(read.getKey(), e);
            }
        }
    }

    private static void add(
            Map<String, Io.Action> reads, Triage objects, Encryption encryption, List<Segment> segments) {
        segments.forEach(segment -> reads.put(segment.name(), () -> segment.read(objects, encryption)));
    }
}
