package dev.hapax.engine.replication;

import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.api.Link;
import dev.hapax.engine.api.Replicator;
import dev.hapax.engine.data.DataPath;
import dev.hapax.engine.data.Differences;
import dev.hapax.engine.data.Intake;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Volume;
import dev.hapax.engine.volumes.Volumes;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Sends snapshots to other stores, and receives theirs. Any thread may call. */
public final class Replication implements Replicator {
    private static final Path HOST_NAME = Path.of("/proc/sys/kernel/hostname");

    private final Parts parts;

    public Replication(Context context, Metadata metadata, Volumes volumes, DataPath path, Intake intake) {
        this.parts = new Parts(
                context,
                metadata.catalog(),
                volumes.replicas(),
                volumes.arrivals(),
                path,
                new Differences(context, metadata),
                intake,
                hostName() + ":" + context.settings().folder().normalize());
    }

    /** Without a lookup, which could hang. */
    private static String hostName() {
        try {
            return Files.readString(HOST_NAME).strip();
        } catch (IOException e) {
            return "?";
        }
    }

    @Override
    public Transfer send(String name, Link.Dialer dialer, String there, Progress progress) throws IOException {
        Volume named = parts.catalog().require(name);
        Volume last = named.isSnapshot()
                ? named
                : parts.catalog()
                        .newestSnapshotOf(named.id(), any -> true)
                        .orElseThrow(() -> new RefusedException(
                                name + " has no snapshot to send; take one with `hapax volume snapshot`"));
        try (Link link = dialer.dial()) {
            Sender sender = sender(link, there, progress);
            sender.send(last, false);
            return sender.end();
        }
    }

    /** Greets a receiver. */
    public Sender sender(Link link, String there, Progress progress) throws IOException {
        Conversation talk = new Conversation(link, there);
        return talk.tellingOfFailure(() -> new Sender(parts, talk, progress));
    }

    @Override
    public Transfer receive(Terms terms, Link.Dialer dialer, String there, Progress progress) throws IOException {
        try (Link link = dialer.dial()) {
            Conversation talk = new Conversation(link, there);
            return talk.tellingOfFailure(new Receiver(parts, talk, terms, progress)::run);
        }
    }
}
