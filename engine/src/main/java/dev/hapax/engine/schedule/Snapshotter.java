package dev.hapax.engine.schedule;

import dev.hapax.engine.api.Schedule;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Volume;
import dev.hapax.engine.volumes.Volumes;
import java.io.IOException;
import java.time.InstantSource;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/**
 * Takes and thins a schedule's snapshots. Time is cut into slots of its interval, from 1970 on, and a volume is due when its
 * last snapshot is of another slot than the present. So downtime costs one late snapshot, and so does a jump either way.
 */
final class Snapshotter {
    private static final DateTimeFormatter TIME =
            DateTimeFormatter.ofPattern("uuuuMMdd-HHmmss", Locale.ROOT).withZone(ZoneOffset.UTC);

    private final InstantSource clock;
    private final Health health;
    private final Catalog catalog;
    private final Volumes volumes;
    private final Schedule schedule;

    private final Outcome outcome;
    private long doneSlot = Long.MIN_VALUE;

    Snapshotter(Context context, Catalog catalog, Volumes volumes, Schedule schedule) {
        this.clock = context.environment().clock();
        this.catalog = catalog;
        this.volumes = volumes;
        this.schedule = schedule;
        this.health = context.health();
        this.outcome = new Outcome(List.of(schedule));
    }

    void maintain() {
        long slot = slotOf(clock.instant().getEpochSecond());
        if (slot == doneSlot && !outcome.isRetryDue()) {
            return;
        }
        doneSlot = slot;
        List<Volume> selected =
                catalog.named().filter(volume -> schedule.covers(volume.name())).toList();
        List<String> failures = new ArrayList<>();
        if (selected.isEmpty()) {
            failures.add("matches no volume");
        }
        for (Volume volume : selected) {
            try {
                if (!volume.isReplica() && !health.isStopping()) {
                    tend(volume, slot);
                }
            } catch (IOException e) {
                failures.add("cannot snapshot " + volume.name() + ": " + e.getMessage());
            }
        }
        outcome.record(failures);
    }

    private void tend(Volume volume, long slot) throws IOException {
        Optional<Volume> last = catalog.newestSnapshotOf(volume.id(), snapshot -> snapshot.isOf(schedule.name()));
        try {
            if (last.isEmpty() || slotOf(last.get().createdSeconds()) != slot) {
                volumes.snapshot(volume.name(), freeName(volume), schedule.name());
            }
        } finally {
            // If the store has as many snapshots as it can hold, this may be what makes room.
            volumes.replicas()
                    .thin(
                            volume.id(),
                            snapshot -> snapshot.isOf(schedule.name()) && !snapshot.isReceived(),
                            schedule.keep());
        }
    }

    private String freeName(Volume volume) {
        String stem = schedule.name() + "-" + TIME.format(clock.instant());
        String name = stem;
        for (int count = 2; catalog.find(volume.name() + "@" + name).isPresent(); count++) {
            name = stem + "-" + count;
        }
        return name;
    }

    private long slotOf(long epochSeconds) {
        return Math.floorDiv(epochSeconds, schedule.every().toSeconds());
    }

    Outcome outcome() {
        return outcome;
    }
}
