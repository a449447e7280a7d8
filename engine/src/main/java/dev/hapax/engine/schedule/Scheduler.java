package dev.hapax.engine.schedule;

import dev.hapax.engine.api.Schedule;
import dev.hapax.engine.replication.Replication;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.volumes.Volumes;
import java.util.List;
import java.util.stream.Stream;

/** Runs the schedules that are in force. Any thread may call. */
public final class Scheduler implements AutoCloseable {
    public static final long PAUSE_MILLIS = 200;

    private final Context context;
    private final Catalog catalog;
    private final Volumes volumes;
    private final Replication replication;
    private List<Schedule> inForce = List.of();
    private volatile List<Snapshotter> snapshotters = List.of();
    private volatile List<Courier> couriers = List.of();

    public Scheduler(Context context, Metadata metadata, Volumes volumes, Replication replication) {
        this.context = context;
        this.catalog = metadata.catalog();
        this.volumes = volumes;
        this.replication = replication;
    }

    /** Replaces the schedules. If they differ, replications that are under way are cut, and taken up again. */
    public synchronized void set(List<Schedule> schedules) {
        if (schedules.equals(inForce)) {
            return;
        }
        couriers.forEach(Courier::close);
        inForce = List.copyOf(schedules);
        snapshotters = inForce.stream()
                .map(schedule -> new Snapshotter(context, catalog, volumes, schedule))
                .toList();
        couriers = inForce.stream()
                .flatMap(schedule -> Stream.ofNullable(schedule.destination()))
                .distinct()
                .map(destination -> new Courier(context, catalog, replication, destination, inForce))
                .toList();
    }

    /** Does what is due. */
    public synchronized void maintain() {
        snapshotters.forEach(Snapshotter::maintain);
        couriers.forEach(Courier::maintain);
    }

    public List<String> warnings() {
        return Stream.concat(
                        snapshotters.stream().map(Snapshotter::outcome),
                        couriers.stream().map(Courier::outcome))
                .flatMap(outcome -> outcome.warning().stream())
                .toList();
    }

    /** Cuts the replications that are under way, and waits for them. */
    @Override
    public void close() {
        set(List.of());
    }
}
