package dev.hapax.engine.volumes;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Committer;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.data.DataPath;
import dev.hapax.engine.tables.Arrival;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Names;
import dev.hapax.engine.tables.Tables;
import dev.hapax.engine.tables.Ties;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Snapshots that are being received. Each grows in a draft, which outlives a crash, and gets its name in one change. A
 * volume has one at a time: a second receiver takes over from the first, whose link may be dead without its knowing.
 */
public final class Arrivals {
    private final Volumes volumes;
    private final Catalog catalog;
    private final BlockIndex index;
    private final Journal journal;
    private final Committer committer;
    private final Clients clients;
    private final DataPath path;

    /** By volume. Guarded by the lock of {@link Volumes}. */
    private final Map<Long, Incoming> active = new HashMap<>();

    /** A snapshot as its source describes it. */
    public record Announced(
            String name, UUID identity, long sizeBytes, ChunkerKind chunker, long createdSeconds, String schedule) {}

    Arrivals(Metadata metadata, Commits commits, Volumes volumes, Clients clients, DataPath path) {
        this.volumes = volumes;
        this.catalog = metadata.catalog();
        this.index = metadata.index();
        this.journal = commits.journal();
        this.committer = commits.committer();
        this.clients = clients;
        this.path = path;
    }

    /** Starts a snapshot as a copy of a base, or of nothing for 0; or takes up what has arrived of it. */
    public Incoming begin(long volumeId, long baseId, Announced snapshot, Replicas.Takeover takeover)
            throws IOException {
        Names.checkName(snapshot.name);
        Names.checkSize(snapshot.sizeBytes);
        synchronized (volumes) {
            Incoming incoming = new Incoming(volumeId, baseId, snapshot, takeover);
            for (Volume displaced : incoming.admit()) {
                volumes.requireDetached(displaced, "replaced");
            }
            volumes.requireRoom();
            cancel(volumeId);
            incoming.prepare();
            active.put(volumeId, incoming);
            return incoming;
        }
    }

    /** Returns once no receiver will touch a volume's draft. The caller holds the lock of {@link Volumes}. */
    void cancel(long volumeId) {
        Incoming incoming = active.remove(volumeId);
        if (incoming != null) {
            incoming.cancel();
        }
    }

    /** Removes a volume's drafts, after {@link #cancel}. */
    void drop(long volumeId) throws IOException {
        Arrival arrival = Arrival.find(index, volumeId);
        if (arrival != null) {
            journal.rows(arrival.removal());
        }
    }

    /** The drafts of one volume. */
    List<Volume> draftsOf(long volumeId) throws IOException {
        Arrival arrival = Arrival.find(index, volumeId);
        return arrival == null ? List.of() : catalog.current(arrival.draftIds());
    }

    Set<Long> allDraftIds() throws IOException {
        Set<Long> ids = new HashSet<>();
        index.forEach(
                Tables.ARRIVALS,
                row -> ids.addAll(Arrival.decode(row.key().id(), row.value()).draftIds()));
        return ids;
    }

    /** Changes a draft. */
    @FunctionalInterface
    public interface Filling {
        void fill(long draftId) throws IOException;
    }

    /** One snapshot's way in, for one thread. Its monitor is held while the draft is changed. */
    public final class Incoming implements AutoCloseable {
        private final long volumeId;
        private final long baseId;
        private final Announced snapshot;
        private final Replicas.Takeover takeover;
        private Arrival arrival;
        private volatile boolean cancelled;

        private Incoming(long volumeId, long baseId, Announced snapshot, Replicas.Takeover takeover) {
            this.volumeId = volumeId;
            this.baseId = baseId;
            this.snapshot = snapshot;
            this.takeover = takeover;
            this.arrival = new Arrival(volumeId, snapshot.identity, baseId, 0, 0, 0);
        }

        private List<Volume> admit() throws IOException {
            Volume volume = catalog.findVolume(volumeId);
            if (volume == null || (baseId != 0 && catalog.findVolume(baseId) == null)) {
                throw new RefusedException("the volume or the common snapshot has just been deleted here; try again");
            }
            if (catalog.find(volume.name() + "@" + snapshot.name)
                    .filter(other -> snapshot.identity.equals(other.identity()))
                    .isPresent()) {
                throw new RefusedException(
                        "another replication has just brought " + volume.name() + "@" + snapshot.name);
            }
            return volumes.replicas().admit(volume, baseId, snapshot.name, takeover);
        }

        private void prepare() throws IOException {
            Arrival earlier = Arrival.find(index, volumeId);
            if (earlier != null
                    && earlier.snapshot().equals(snapshot.identity)
                    && earlier.baseId() == baseId
                    && catalog.findVolume(earlier.draftId()) != null) {
                arrival = earlier;
            } else {
                volumes.change(() -> startDraft(earlier));
            }
            // A crash in a resize may have left something past the base's end.
            long baseBytes = baseId == 0 ? 0 : catalog.volume(baseId).sizeBytes();
            path.zero(
                    arrival.draftId(),
                    Math.min(snapshot.sizeBytes, Math.max(baseBytes, arrival.doneBytes())),
                    Names.MAX_SIZE_BYTES);
        }

        private void startDraft(@Nullable Arrival earlier) throws IOException {
            List<Volume> old = new ArrayList<>(earlier == null ? List.of() : catalog.current(earlier.draftIds()));
            old.sort(Comparator.comparingLong(draft -> catalog.mappedBytes(draft.id())));
            long spareId = old.isEmpty() ? 0 : old.remove(old.size() - 1).id();
            old.forEach(volumes::erase);
            Volume draft = volumes.add("", snapshot.sizeBytes, snapshot.chunker, Ties.NONE);
            if (baseId != 0) {
                volumes.putOnNewLayer(draft, catalog.volume(baseId).layer());
            }
            arrival = new Arrival(volumeId, snapshot.identity, baseId, draft.id(), spareId, 0);
            journal.rows(List.of(arrival.row()));
        }

        /** How much of the snapshot has arrived, from its start. */
        public long doneBytes() {
            return arrival.doneBytes();
        }

        public synchronized void fill(Filling filling) throws IOException {
            requireCurrent();
            filling.fill(arrival.draftId());
        }

        /** Says that all below an offset has arrived, which then survives the death of the process. */
        public synchronized void doneTo(long offset) throws IOException {
            requireCurrent();
            arrival = arrival.doneTo(offset);
            journal.rows(List.of(arrival.row()));
            committer.keep();
        }

        /** Names the snapshot, durably, and returns its id. A replica that has clients goes on showing them what it did. */
        public long publish(String sourceStore) throws IOException {
            synchronized (volumes) {
                requireCurrent();
                volumes.changeDetached(admit(), "replaced", () -> {
                    // Again, now that no write can come in between.
                    admit().stream().filter(Volume::isSnapshot).forEach(volumes::erase);
                    name(sourceStore);
                });
                return catalog.newestSnapshotOf(volumeId, any -> true)
                        .orElseThrow()
                        .id();
            }
        }

        private void name(String sourceStore) throws IOException {
            Volume frozen = new Volume(
                    journal.newId(),
                    snapshot.name,
                    volumeId,
                    snapshot.sizeBytes,
                    snapshot.chunker,
                    catalog.volume(arrival.draftId()).layer(),
                    "",
                    snapshot.createdSeconds,
                    snapshot.identity,
                    Ties.ofSnapshot(snapshot.schedule).as(Ties.Role.REPLICA));
            journal.rows(List.of(frozen.row()));
            journal.rows(arrival.removal());
            Volume volume = catalog.volume(volumeId);
            volume = volume.tied(volume.ties()
                    .as(Ties.Role.REPLICA)
                    .with(new Ties.Peer(takeover.source(), sourceStore, frozen.id(), 0)));
            if (clients.names(volumeId).isEmpty()) {
                volumes.putOnNewLayer(volume.like(frozen), frozen.layer());
            } else {
                journal.rows(List.of(volume.row()));
            }
        }

        private synchronized void cancel() {
            cancelled = true;
        }

        private void requireCurrent() throws RefusedException {
            if (cancelled) {
                throw new RefusedException(
                        "the volume has been promoted or deleted here, or another replication has taken over");
            }
        }

        @Override
        public void close() {
            synchronized (volumes) {
                active.remove(volumeId, this);
            }
        }
    }
}
