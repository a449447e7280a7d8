package dev.hapax.engine.volumes;

import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.io.Packer;
import dev.hapax.engine.api.Retention;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.data.Differences;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Names;
import dev.hapax.engine.tables.Ties;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The rules for replicas: which volume may become one, what it shares with others, and its promotion. */
public final class Replicas {
    private final Volumes volumes;
    private final Catalog catalog;
    private final Journal journal;
    private final Clients clients;
    private final Devices devices;
    private final Differences differences;
    private final long storeId;

    /**
     * What a snapshot's arrival may do to a volume. One that holds nothing and has no snapshot always takes it.
     *
     * @param source the identity of the volume that it comes from
     * @param demotes whether a writable volume may become a replica
     * @param forces whether its writes since its last snapshot may be lost, and a snapshot whose name is needed
     */
    public record Takeover(UUID source, boolean demotes, boolean forces) {}

    Replicas(Context context, Metadata metadata, Commits commits, Volumes volumes, Clients clients, Devices devices) {
        this.volumes = volumes;
        this.catalog = metadata.catalog();
        this.journal = commits.journal();
        this.clients = clients;
        this.devices = devices;
        this.differences = new Differences(context, metadata);
        this.storeId = context.storeId();
    }

    /** What names a volume or snapshot in all stores. In format 1, two copies of a store could give two snapshots one id. */
    public UUID identityOf(Volume volume) {
        return volume.identity() != null || !volume.isSnapshot()
                ? volume.identityIn(storeId)
                : UUID.nameUUIDFromBytes(new Packer()
                        .uuid(volume.identityIn(storeId))
                        .number(volume.createdSeconds())
                        .text(volume.name())
                        .toArray());
    }

    static VolumeInfo.Snapshot describe(Volume snapshot) {
        return new VolumeInfo.Snapshot(snapshot.name(), Instant.ofEpochSecond(snapshot.createdSeconds()));
    }

    /** A replica's own source is not behind it, so a replica has none. */
    List<VolumeInfo.Replica> copiesOf(Volume volume, long nowSeconds) {
        List<VolumeInfo.Replica> copies = new ArrayList<>();
        for (Ties.Peer peer : volume.ties().peers()) {
            Volume shared = catalog.findVolume(peer.sharedId());
            if (shared != null && !volume.isReplica() && !peer.store().isEmpty()) {
                copies.add(new VolumeInfo.Replica(
                        peer.store(), describe(shared), Math.max(0, nowSeconds - shared.createdSeconds())));
            }
        }
        return copies;
    }

    /** The volume of a name, which is made if there is none. */
    public Volume await(String name, long sizeBytes, ChunkerKind chunker) throws IOException {
        synchronized (volumes) {
            Names.checkName(name);
            if (catalog.find(name).isEmpty()) {
                volumes.create(name, sizeBytes, chunker, Ties.NONE.as(Ties.Role.AWAITED));
            }
            return catalog.require(name);
        }
    }

    /** Keeps a snapshot from being deleted, as a client does; or returns null if it is gone. */
    public @Nullable BlockDevice hold(long snapshotId, String client, Runnable letGo) throws IOException {
        return journal.atomically(() -> Optional.ofNullable(catalog.findVolume(snapshotId))
                        .map(snapshot -> devices.attach(snapshot, client, letGo)))
                .orElse(null);
    }

    /** Whether a volume has been changed since a snapshot, which is held. */
    public boolean hasChangedSince(Volume volume, long snapshotId) throws IOException {
        return !volume.isReplica() && (!devices.isSettled(volume) || differences.differ(volume.id(), snapshotId));
    }

    /** Records what another store has of a volume, unless that has been deleted. */
    public void remember(long volumeId, Ties.Peer peer) throws IOException {
        synchronized (volumes) {
            Volume volume = catalog.findVolume(volumeId);
            if (volume != null && !volume.ties().peers().contains(peer)) {
                volumes.change(() -> journal.rows(List.of(
                        catalog.volume(volumeId).tied(volume.ties().with(peer)).row())));
            }
        }
    }

    /**
     * Refuses a snapshot that a volume cannot take without a loss, and returns what must have no client for it. The caller
     * holds the lock of {@link Volumes}.
     */
    List<Volume> admit(Volume volume, long baseId, String snapshot, Takeover takeover) throws IOException {
        List<Volume> displaced = new ArrayList<>();
        catalog.find(volume.name() + "@" + snapshot).ifPresent(displaced::add);
        boolean blank = catalog.newestSnapshotOf(volume.id(), any -> true).isEmpty()
                && catalog.mappedBytes(volume.id()) == 0
                && devices.isSettled(volume);
        if (!blank && !takeover.forces) {
            requireNoLoss(volume, baseId, takeover.source);
        }
        if (!displaced.isEmpty() && !takeover.forces) {
            throw new RefusedException("another snapshot is named " + volume.name() + "@" + snapshot
                    + " here; delete it, or add --force to replace it");
        }
        if (!volume.isReplica()) {
            if (!blank && !takeover.demotes) {
                throw new RefusedException(volume.name()
                        + " has been made writable here; to make it a replica again, run `hapax replicate` by hand");
            }
            displaced.add(volume);
        }
        return displaced;
    }

    private void requireNoLoss(Volume volume, long baseId, UUID source) throws IOException {
        if (baseId == 0) {
            throw new RefusedException(volume.name() + " exists here, and has no snapshot in common with its source;"
                    + " rename it, or add --force to replace its content and keep its snapshots");
        }
        if (volume.isReplica() ? followsAnother(volume, baseId, source) : hasChangedSince(volume, baseId)) {
            throw new RefusedException(
                    volume.name() + " has changed on both sides since " + catalog.fullName(catalog.volume(baseId))
                            + ", their last common snapshot; replicate from the side that you want to keep, by hand and with"
                            + " --force, and the other loses the writes that no snapshot holds");
        }
    }

    /** Whether a replica's newest snapshot is later than the base, and is not one that this source has had and deleted. */
    private boolean followsAnother(Volume replica, long baseId, UUID source) {
        long newestId = catalog.newestSnapshotOf(replica.id(), any -> true)
                .orElseThrow()
                .id();
        return newestId > baseId
                && replica.ties().peers().stream()
                        .noneMatch(peer -> peer.identity().equals(source) && peer.sharedId() >= newestId);
    }

    /**
     * Makes a replica writable, with the content of the last snapshot that arrived or, if that has been deleted, with what it
     * shows. What has arrived of a later one is dropped. Returns that snapshot.
     */
    public Optional<VolumeInfo.Snapshot> promote(String name) throws IOException {
        synchronized (volumes) {
            Volume volume = catalog.require(name).requireContent();
            if (!volume.isReplica()) {
                throw new RefusedException(
                        name + (volume.isSnapshot() ? " is a snapshot; promote its volume" : " is not a replica"));
            }
            volumes.arrivals().cancel(volume.id());
            Optional<Volume> last = catalog.newestSnapshotOf(volume.id(), any -> true)
                    .filter(newest -> volume.ties().peers().stream().allMatch(peer -> peer.sharedId() <= newest.id()));
            volumes.changeDetached(List.of(volume), "promoted", () -> {
                volumes.arrivals().drop(volume.id());
                Volume shown = catalog.volume(last.orElse(volume).id());
                volumes.putOnNewLayer(volume.like(shown).tied(volume.ties().as(Ties.Role.OWN)), shown.layer());
            });
            return last.map(Replicas::describe);
        }
    }

    /** Deletes those of some snapshots that have expired, but none that is attached or that another store builds on. */
    public void thin(long volumeId, Predicate<Volume> among, Retention keep) throws IOException {
        synchronized (volumes) {
            List<Volume> own =
                    catalog.snapshotsOf(volumeId).stream().filter(among).toList();
            List<Volume> expired = keep.expired(own, Volume::createdSeconds).stream()
                    .filter(snapshot -> !catalog.volume(volumeId).ties().needs(snapshot.id()))
                    .toList();
            if (!expired.isEmpty()) {
                volumes.change(() -> expired.stream()
                        .filter(snapshot -> clients.names(snapshot.id()).isEmpty())
                        .forEach(volumes::erase));
            }
        }
    }
}
