package dev.hapax.engine.schedule;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.Progress;
import dev.hapax.engine.api.Link;
import dev.hapax.engine.api.Schedule;
import dev.hapax.engine.replication.Replication;
import dev.hapax.engine.replication.Sender;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Replicates for the schedules that have one destination, on a thread of its own, so that a slow link delays no snapshot. */
final class Courier implements AutoCloseable {
    private final Context context;
    private final Catalog catalog;
    private final Replication replication;
    private final Schedule.Destination destination;
    private final List<Schedule> all;
    private final List<Schedule> own;
    private final Outcome outcome;
    private long seenVersion = -1;
    private @Nullable Thread thread;
    private volatile @Nullable Link link;
    private volatile boolean closed;

    Courier(
            Context context,
            Catalog catalog,
            Replication replication,
            Schedule.Destination destination,
            List<Schedule> all) {
        this.context = context;
        this.catalog = catalog;
        this.replication = replication;
        this.destination = destination;
        this.all = all;
        this.own = all.stream()
                .filter(schedule -> destination.equals(schedule.destination()))
                .toList();
        this.outcome = new Outcome(own);
    }

    /** Starts a round, if one is due and none is under way. */
    void maintain() {
        if ((thread != null && thread.isAlive())
                || (outcome.hasFailed() ? !outcome.isRetryDue() : seenVersion == catalog.version())) {
            return;
        }
        seenVersion = catalog.version();
        List<Volume> behind = catalog.named().filter(this::isBehind).toList();
        if (behind.isEmpty()) {
            outcome.record(List.of());
        } else if (context.tuning().background()) {
            thread = new Thread(() -> deliver(behind), "hapax-replicate");
            thread.start();
        } else {
            deliver(behind);
        }
    }

    private boolean isBehind(Volume volume) {
        return !volume.isReplica()
                && newestToSend(volume)
                        .filter(newest -> volume.ties().peers().stream()
                                .noneMatch(peer ->
                                        peer.store().equals(destination.name()) && peer.sharedId() >= newest.id()))
                        .isPresent();
    }

    private Optional<Volume> newestToSend(Volume volume) {
        List<String> names = own.stream()
                .filter(schedule -> schedule.covers(volume.name()))
                .map(Schedule::name)
                .toList();
        return names.isEmpty()
                ? Optional.empty()
                : catalog.newestSnapshotOf(
                        volume.id(), snapshot -> names.stream().anyMatch(snapshot::isOf));
    }

    /** One link serves all volumes, but for a new one after each that fails. */
    private void deliver(List<Volume> volumes) {
        Deque<Volume> left = new ArrayDeque<>(volumes);
        List<String> failures = new ArrayList<>();
        while (!left.isEmpty() && !closed) {
            Volume volume = left.getFirst();
            Sender sender = null;
            try (Link dialled = dial()) {
                sender = replication.sender(dialled, destination.name(), Progress.NONE);
                while (!left.isEmpty()) {
                    volume = left.remove();
                    send(sender, volume);
                }
                sender.end();
            } catch (IOException | RuntimeException e) {
                failures.add(
                        "cannot replicate " + volume.name() + ": " + (e instanceof IOException ? e.getMessage() : e));
                if (sender == null) {
                    break;
                }
            }
        }
        if (!closed && !context.health().isStopping()) {
            outcome.record(failures);
        }
    }

    private Link dial() throws IOException {
        Link dialled = destination.dialer().dial();
        link = dialled;
        if (closed) {
            dialled.cut();
        }
        return dialled;
    }

    /** The snapshots of other schedules cross too, and so must be thinned too. */
    private void send(Sender sender, Volume volume) throws IOException {
        Optional<Volume> newest = newestToSend(volume);
        if (newest.isPresent()) {
            sender.send(newest.get(), true);
            for (Schedule schedule : all) {
                if (schedule.covers(volume.name())) {
                    sender.thin(schedule.name(), schedule.keepThere());
                }
            }
        }
    }

    Outcome outcome() {
        return outcome;
    }

    @Override
    public void close() {
        closed = true;
        Link open = link;
        if (open != null) {
            open.cut();
        }
        if (thread != null) {
            Uninterruptibles.joinUninterruptibly(thread);
        }
    }
}
