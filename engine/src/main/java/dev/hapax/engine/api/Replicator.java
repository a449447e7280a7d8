package dev.hapax.engine.api;

import dev.hapax.core.Internal;
import dev.hapax.core.Progress;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The two ends of a replication. Each dials once it is ready, and closes the link. {@code there} names the other store for
 * people; if it is empty, that store's own word is taken.
 */
@Internal
public interface Replicator {
    /**
     * What a receiver allows.
     *
     * @param force whether it may discard writes, and snapshots whose names are in the way
     * @param thins whether a sender's schedule may delete the snapshots that it has sent
     * @param volume the only one that it takes, or null for any
     */
    record Terms(boolean force, boolean thins, @Nullable String volume) {}

    /**
     * What a replication did.
     *
     * @param snapshots those that crossed, oldest first
     * @param changedBytes their data that differed from the snapshot before
     * @param linkBytes all traffic, in both directions
     * @param laterWrites whether the source has changed since its newest snapshot
     */
    record Transfer(List<String> snapshots, long changedBytes, long linkBytes, boolean laterWrites) {}

    /** Sends a volume's snapshots, up to the newest or to {@code NAME@SNAP}. */
    Transfer send(String name, Link.Dialer dialer, String there, Progress progress) throws IOException;

    Transfer receive(Terms terms, Link.Dialer dialer, String there, Progress progress) throws IOException;
}
