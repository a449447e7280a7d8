package dev.hapax.engine.volumes;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.engine.api.Draft;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Committer;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.data.DataPath;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Names;
import dev.hapax.engine.tables.Tables;
import dev.hapax.engine.tables.Ties;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.LongSupplier;
import java.util.stream.Stream;

/** Creates, changes and deletes volumes and snapshots, one change at a time. Each is a few rows in one record. */
public final class Volumes {
    static final int MAX_COUNT = 65_536;

    private final LongSupplier random;
    private final Catalog catalog;
    private final Journal journal;
    private final Clients clients = new Clients();
    private final Devices devices;
    private final DataPath path;
    private final Throttle throttle;
    private final Committer committer;
    private final InstantSource clock;
    private final Replicas replicas;
    private final Arrivals arrivals;

    public Volumes(Context context, Metadata metadata, Commits commits, DataPath path) {
        this.random = context.environment().random();
        this.catalog = metadata.catalog();
        this.journal = commits.journal();
        this.devices = new Devices(context, metadata, commits, path, clients);
        this.path = path;
        this.throttle = commits.throttle();
        this.committer = commits.committer();
        this.clock = context.environment().clock();
        this.replicas = new Replicas(context, metadata, commits, this, clients, devices);
        this.arrivals = new Arrivals(metadata, commits, this, clients, path);
    }

    public DeviceCatalog devices() {
        return devices;
    }

    public Replicas replicas() {
        return replicas;
    }

    public Arrivals arrivals() {
        return arrivals;
    }

    /** Puts every acknowledged write, to any volume, into the journal. */
    public void settleAll() throws IOException {
        devices.settleAll();
    }

    public List<VolumeInfo> list() {
        List<VolumeInfo> list = new ArrayList<>();
        catalog.byName()
                .forEach((name, volume) -> list.add(new VolumeInfo(
                        name,
                        volume.isSnapshot(),
                        volume.sizeBytes(),
                        catalog.mappedBytes(volume.id()),
                        volume.chunker(),
                        volume.origin(),
                        Instant.ofEpochSecond(volume.createdSeconds()),
                        clients.names(volume.id()),
                        volume.isReplica(),
                        catalog.newestSnapshotOf(volume.id(), any -> true)
                                .map(Replicas::describe)
                                .orElse(null),
                        replicas.copiesOf(volume, now()))));
        return list;
    }

    /** Disconnects the clients of a volume or snapshot, and returns their names once they have let go of it. */
    public List<String> detach(String name) throws IOException {
        return clients.disconnect(catalog.require(name).id(), name);
    }

    public void create(String name, long sizeBytes, ChunkerKind chunker) throws IOException {
        create(name, sizeBytes, chunker, Ties.NONE);
    }

    synchronized void create(String name, long sizeBytes, ChunkerKind chunker, Ties ties) throws IOException {
        requireFree(name);
        Names.checkSize(sizeBytes);
        change(() -> add(name, sizeBytes, chunker, ties));
    }

    Volume add(String name, long sizeBytes, ChunkerKind chunker, Ties ties) throws IOException {
        Layer layer = Layer.root(journal.newId());
        Volume volume =
                new Volume(journal.newId(), name, 0, sizeBytes, chunker, layer.id(), "", now(), newIdentity(), ties);
        journal.rows(layer.creation());
        journal.rows(List.of(volume.row()));
        return volume;
    }

    public synchronized void resize(String name, long sizeBytes, boolean force) throws IOException {
        Volume volume = requireOwn(requireVolume(name, "resized"), "resized");
        Names.checkSize(sizeBytes);
        if (sizeBytes < volume.sizeBytes() && !force) {
            throw new RefusedException("shrinking " + name + " destroys its last " + (volume.sizeBytes() - sizeBytes)
                    + " bytes; add --force if that is what you want");
        }
        // Growing zeroes too, in case a crash or a late write left something past the end.
        devices.settle(volume);
        path.zero(volume.id(), volume.sizeBytes(), sizeBytes);
        change(() -> journal.rows(List.of(current(volume).sized(sizeBytes).row())));
        path.zero(volume.id(), sizeBytes, volume.sizeBytes());
        committer.commit();
    }

    public synchronized void rename(String name, String newName) throws IOException {
        Volume volume = requireVolume(name, "renamed");
        requireFree(newName);
        change(() -> journal.rows(List.of(current(volume).named(newName).row())));
    }

    public synchronized void delete(String name) throws IOException {
        arrivals.cancel(catalog.require(name).id());
        remove(withSnapshots(name));
    }

    /** What deleting a name deletes, snapshots first. */
    public List<Volume> withSnapshots(String name) throws IOException {
        Volume volume = catalog.require(name);
        return Stream.of(catalog.snapshotsOf(volume.id()), arrivals.draftsOf(volume.id()), List.of(volume))
                .flatMap(List::stream)
                .toList();
    }

    private void remove(List<Volume> doomed) throws IOException {
        changeDetached(doomed, "deleted", () -> {
            arrivals.drop(doomed.get(doomed.size() - 1).id());
            doomed.forEach(this::erase);
        });
    }

    /** The caller holds the journal's lock, and has seen that it has no client. */
    void erase(Volume volume) {
        journal.rows(List.of(Row.removal(volume.key()), Row.removal(new Key(Tables.RESERVATIONS, volume.id()))));
    }

    /** {@code schedule} is the one that takes it, or empty. */
    public synchronized void snapshot(String name, String snapshot, String schedule) throws IOException {
        Volume volume = requireOwn(requireVolume(name, "snapshotted"), "snapshotted");
        Names.checkName(snapshot);
        requireUnused(name + "@" + snapshot);
        changeAtOneMoment(volume, () -> {
            long layer = current(volume).layer();
            Volume frozen = new Volume(
                    journal.newId(),
                    snapshot,
                    volume.id(),
                    volume.sizeBytes(),
                    volume.chunker(),
                    layer,
                    "",
                    now(),
                    newIdentity(),
                    Ties.ofSnapshot(schedule));
            putOnNewLayer(volume, layer);
            journal.rows(List.of(frozen.row()));
        });
    }

    public synchronized void cloneVolume(String sourceName, String name) throws IOException {
        Volume source = catalog.require(sourceName).requireContent();
        requireFree(name);
        changeAtOneMoment(source, () -> {
            long layer = current(source).layer();
            if (!source.isSnapshot()) {
                putOnNewLayer(source, layer);
            }
            putOnNewLayer(
                    new Volume(
                            journal.newId(),
                            name,
                            0,
                            source.sizeBytes(),
                            source.chunker(),
                            0,
                            sourceName,
                            now(),
                            newIdentity(),
                            Ties.NONE),
                    layer);
        });
    }

    public synchronized void rollback(String snapshotName) throws IOException {
        Volume snapshot = catalog.require(snapshotName);
        if (!snapshot.isSnapshot()) {
            throw new RefusedException(
                    snapshotName + " is a volume; name the snapshot to return to, as " + snapshotName + "@SNAP");
        }
        Volume volume = requireOwn(catalog.volume(snapshot.ownerId()), "rolled back");
        changeDetached(
                List.of(volume),
                "rolled back",
                () -> putOnNewLayer(volume.like(snapshot), current(snapshot).layer()));
    }

    /** The cleaner may put a volume on another layer at any time, so a change reads it under the journal's lock. */
    private Volume current(Volume volume) {
        return catalog.volume(volume.id());
    }

    void putOnNewLayer(Volume volume, long parent) throws IOException {
        Layer layer = catalog.layer(parent).child(journal.newId());
        journal.rows(layer.creation());
        journal.rows(List.of(volume.on(layer.id()).row()));
    }

    public synchronized Draft draft(String name, ChunkerKind chunker) throws IOException {
        requireFree(name);
        throttle.makeRoom();
        return journal.atomically(() -> new Import(name, add("", Names.MAX_SIZE_BYTES, chunker, Ties.NONE)));
    }

    /** Takes up the writes that a crash left unmapped, and deletes the imports that it cut short. */
    public void recover() throws IOException {
        devices.restoreTails();
        List<Volume> drafts = catalog.volumes().stream().filter(Volume::isDraft).toList();
        Set<Long> arriving = drafts.isEmpty() ? Set.of() : arrivals.allDraftIds();
        drafts.stream().filter(draft -> !arriving.contains(draft.id())).forEach(this::erase);
    }

    void change(Io.Action work) throws IOException {
        throttle.makeRoom();
        journal.change(work);
        committer.commit();
    }

    private void changeAtOneMoment(Volume volume, Io.Action work) throws IOException {
        throttle.makeRoom();
        devices.atOneMoment(volume, () -> journal.change(work));
        committer.commit();
    }

    /** Makes a change that no client may see. It starts again if a client has just left a tail behind. */
    void changeDetached(List<Volume> volumes, String verb, Io.Action work) throws IOException {
        AtomicBoolean done = new AtomicBoolean();
        while (!done.get()) {
            for (Volume volume : volumes) {
                devices.settle(volume);
            }
            change(() -> {
                for (Volume volume : volumes) {
                    requireDetached(volume, verb);
                }
                if (volumes.stream().allMatch(devices::isSettled)) {
                    work.run();
                    volumes.forEach(devices::forget);
                    done.set(true);
                }
            });
        }
    }

    void requireDetached(Volume volume, String verb) throws RefusedException {
        List<String> names = clients.names(volume.id());
        if (!names.isEmpty()) {
            throw new RefusedException(catalog.fullName(volume) + " cannot be " + verb + " while it is attached by "
                    + String.join(", ", names) + "; disconnect first, or use `hapax volume detach`");
        }
    }

    private Volume requireVolume(String name, String verb) throws RefusedException {
        Volume volume = catalog.require(name);
        if (volume.isSnapshot()) {
            throw new RefusedException(name + " is a snapshot, and cannot be " + verb + "; clone it first");
        }
        return volume;
    }

    private static Volume requireOwn(Volume volume, String verb) throws RefusedException {
        if (volume.isReplica()) {
            throw new RefusedException(volume.name() + " is a replica, and cannot be " + verb + "; promote it first");
        }
        return volume;
    }

    private void requireFree(String name) throws RefusedException {
        Names.checkName(name);
        requireUnused(name);
    }

    private void requireUnused(String fullName) throws RefusedException {
        if (catalog.find(fullName).isPresent()) {
            throw new RefusedException(fullName + " already exists; choose another name, or delete it first");
        }
        requireRoom();
    }

    void requireRoom() throws RefusedException {
        if (catalog.volumes().size() >= MAX_COUNT) {
            throw new RefusedException(
                    "a store holds at most " + MAX_COUNT + " volumes and snapshots; delete some first");
        }
    }

    private UUID newIdentity() {
        return new UUID(random.getAsLong(), random.getAsLong());
    }

    private long now() {
        return clock.instant().getEpochSecond();
    }

    private final class Import implements Draft {
        private final String name;
        private final Volume volume;
        private final BlockDevice device;
        private boolean ended;

        Import(String name, Volume volume) {
            this.name = name;
            this.volume = volume;
            this.device = devices.attach(volume, "import", () -> {});
        }

        @Override
        public BlockDevice device() {
            return device;
        }

        @Override
        public void publish(long sizeBytes) throws IOException {
            synchronized (Volumes.this) {
                requireFree(name);
                Names.checkSize(sizeBytes);
                devices.settle(volume);
                device.flush();
                change(() -> {
                    journal.rows(
                            List.of(current(volume).named(name).sized(sizeBytes).row()));
                    ended = true;
                });
            }
        }

        @Override
        public void close() throws IOException {
            device.close();
            synchronized (Volumes.this) {
                if (!ended) {
                    ended = true;
                    remove(List.of(volume));
                }
            }
        }
    }
}
