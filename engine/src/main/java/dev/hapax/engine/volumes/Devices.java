package dev.hapax.engine.volumes;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Row;
import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceCatalog;
import dev.hapax.core.device.DeviceInfo;
import dev.hapax.core.device.Extent;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Committer;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.data.DataPath;
import dev.hapax.engine.data.ExtentMaps;
import dev.hapax.engine.data.Unsettled;
import dev.hapax.engine.data.VolumeWriter;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Names;
import dev.hapax.engine.tables.Tables;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;

/** Hands out block devices. */
final class Devices implements DeviceCatalog {
    private static final int MAX_RESERVATION_BYTES = 64 << 10;
    private static final int MAX_PREFETCH_BYTES = 32 << 20;

    private final long storeId;
    private final boolean inBucket;
    private final Health health;
    private final Catalog catalog;
    private final BlockIndex index;
    private final Journal journal;
    private final DataPath path;
    private final ExtentMaps extentMaps;
    private final Committer committer;
    private final Clients clients;

    private final Map<Long, VolumeWriter> writers = new ConcurrentHashMap<>();

    Devices(Context context, Metadata metadata, Commits commits, DataPath path, Clients clients) {
        this.clients = clients;
        this.storeId = context.storeId();
        this.inBucket = context.settings().bucket() != null;
        this.health = context.health();
        this.catalog = metadata.catalog();
        this.index = metadata.index();
        this.journal = commits.journal();
        this.path = path;
        this.extentMaps = new ExtentMaps(context, metadata);
        this.committer = commits.committer();
    }

    @Override
    public List<DeviceInfo> devices() {
        return catalog.byName().values().stream()
                .filter(Volume::hasContent)
                .map(volume -> describe(volume, identity(volume)))
                .toList();
    }

    @Override
    public Optional<DeviceInfo> device(String name) {
        return catalog.find(name)
                .filter(Volume::hasContent)
                .map(volume -> describe(volume, identity(volume)))
                .filter(info -> info.name().equals(name));
    }

    @Override
    public List<DeviceInfo> snapshots(String volume) {
        return catalog.find(volume).stream()
                .flatMap(owner -> catalog.snapshotsOf(owner.id()).stream())
                .map(snapshot -> describe(snapshot, identity(snapshot)))
                .sorted(Comparator.comparing(DeviceInfo::name))
                .toList();
    }

    @Override
    public BlockDevice attach(String name, String client) throws IOException {
        return attach(name, client, () -> {});
    }

    @Override
    public BlockDevice attach(String name, String client, Runnable disconnect) throws IOException {
        return journal.atomically(() -> attach(catalog.require(name).requireContent(), client, disconnect));
    }

    /** The caller holds the journal's lock, as whoever deletes a volume does. */
    BlockDevice attach(Volume volume, String client, Runnable disconnect) {
        return new Device(
                volume.id(), identity(volume), writerOf(volume), clients.add(volume.id(), client, disconnect));
    }

    private VolumeWriter writerOf(Volume volume) {
        return writers.computeIfAbsent(volume.id(), id -> path.newWriter(volume));
    }

    /** Gives the writers back the tails that they held at a crash. Those of an import go, as it does. */
    void restoreTails() throws IOException {
        index.forEach(Tables.TAILS, tail -> {
            Volume volume = catalog.volume(VolumeWriter.volumeOf(tail));
            if (volume.isDraft()) {
                journal.rows(List.of(Row.removal(tail.key())));
            } else {
                writerOf(volume).restore(tail);
            }
        });
    }

    /** Puts every acknowledged write to a volume into the journal. */
    void settle(Volume volume) throws IOException {
        VolumeWriter writer = writers.get(volume.id());
        if (writer != null) {
            writer.settleAll();
        }
    }

    boolean isSettled(Volume volume) {
        VolumeWriter writer = writers.get(volume.id());
        return writer == null || writer.isSettled();
    }

    /** Makes a change that sees a volume as it is at one moment, with every write that was acknowledged before. */
    void atOneMoment(Volume volume, Io.Action change) throws IOException {
        writerOf(volume).withoutTails(0, Names.MAX_SIZE_BYTES, change);
    }

    /** Settles all that can be. A tail whose block the tree has lost stays in its row, until that is repaired. */
    void settleAll() throws IOException {
        for (VolumeWriter writer : writers.values()) {
            settleUnlessDamaged(writer);
        }
    }

    private void settleUnlessDamaged(VolumeWriter writer) throws IOException {
        try {
            writer.settleAll();
        } catch (DamageException e) {
            health.damageFound(String.valueOf(e.getMessage()));
        }
    }

    /** Drops the writer of a volume that is settled and has no client. */
    void forget(Volume volume) {
        writers.remove(volume.id());
    }

    private UUID identity(Volume volume) {
        return volume.serialIn(storeId);
    }

    private DeviceInfo describe(Volume volume, UUID identity) {
        return new DeviceInfo(
                catalog.fullName(volume),
                identity,
                volume.sizeBytes(),
                volume.isSnapshot() || volume.isReplica() || health.isReadOnly(),
                !volume.ties().schedule().isEmpty());
    }

    private final class Device implements BlockDevice {
        private final long volumeId;
        private final UUID identity;
        private final VolumeWriter writer;
        private final Clients.Client client;

        Device(long volumeId, UUID identity, VolumeWriter writer, Clients.Client client) {
            this.volumeId = volumeId;
            this.identity = identity;
            this.client = client;
            this.writer = writer;
        }

        @Override
        public DeviceInfo info() {
            return describe(catalog.volume(volumeId), identity);
        }

        @Override
        public void read(long offset, ByteBuffer target) throws IOException {
            Unsettled unsettled = prepareToRead(offset, target.remaining());
            path.read(volumeId, offset, target);
            unsettled.layOver(offset, target);
        }

        @Override
        public void write(long offset, ByteBuffer source) throws IOException {
            requireWritable();
            requireWithin(offset, source.remaining());
            long end = offset + source.remaining();
            for (long from = offset; from < end; from = DataPath.stepEnd(from, end)) {
                writer.write(from, source.slice(source.position() + (int) (from - offset), (int)
                        (DataPath.stepEnd(from, end) - from)));
            }
            keep();
        }

        /** An import would not outlive the process anyway. */
        private void keep() throws IOException {
            if (!catalog.volume(volumeId).isDraft()) {
                committer.keep();
            }
        }

        @Override
        public void zero(long offset, long lengthBytes) throws IOException {
            requireWritable();
            prepare(offset, lengthBytes);
            path.zero(volumeId, offset, offset + lengthBytes);
            writer.replaced(offset, offset + lengthBytes);
            keep();
        }

        @Override
        public void flush() throws IOException {
            if (!health.isReadOnly()) {
                // Settling may take a download, and a commit makes tails durable as they are.
                if (!inBucket) {
                    settleUnlessDamaged(writer);
                }
                committer.commit();
            }
        }

        @Override
        public void prefetch(long offset, long lengthBytes) throws IOException {
            requireWithin(offset, lengthBytes);
            long end = offset + Math.min(lengthBytes, MAX_PREFETCH_BYTES);
            ByteBuffer scratch = ByteBuffer.allocate((int) Math.min(lengthBytes, Mapping.BLOCK_BYTES));
            for (long from = offset; from < end; from += scratch.capacity()) {
                path.read(volumeId, from, scratch.slice(0, (int) Math.min(scratch.capacity(), end - from)));
            }
        }

        @Override
        public boolean wantsWritesInOrder() {
            return writer.wantsWritesInOrder();
        }

        @Override
        public List<Extent> allocation(long offset, long lengthBytes, int maxCount) throws IOException {
            return prepareToRead(offset, lengthBytes)
                    .extents(offset, lengthBytes, length -> extentMaps.allocation(volumeId, offset, length, maxCount));
        }

        @Override
        public List<Extent> changesSince(String snapshot, long offset, long lengthBytes, int maxCount)
                throws IOException {
            String base = owner().name() + "@" + snapshot;
            return prepareToRead(offset, lengthBytes)
                    .extents(
                            offset,
                            lengthBytes,
                            length -> extentMaps.changes(volumeId, base, offset, length, maxCount));
        }

        private Volume owner() {
            Volume volume = catalog.volume(volumeId);
            return volume.isSnapshot() ? catalog.volume(volume.ownerId()) : volume;
        }

        @Override
        public OptionalInt compareAndWrite(long offset, ByteBuffer expected, ByteBuffer source) throws IOException {
            int count = expected.remaining();
            checkArgument(
                    count == source.remaining() && count <= DataPath.STEP_BYTES,
                    "the buffers differ in length, or exceed 1 MiB");
            requireWritable();
            requireWithin(offset, count);
            AtomicInteger mismatch = new AtomicInteger();
            writer.update(offset, offset + count, range -> {
                mismatch.set(range.mismatch(expected));
                range.put(source.duplicate());
                return mismatch.get() < 0;
            });
            keep();
            return mismatch.get() < 0 ? OptionalInt.empty() : OptionalInt.of(mismatch.get());
        }

        @Override
        public void copyFrom(BlockDevice source, long sourceOffset, long offset, long lengthBytes) throws IOException {
            Device from = (Device) source;
            requireWritable();
            from.prepare(sourceOffset, lengthBytes);
            prepare(offset, lengthBytes);
            path.copy(from.volumeId, sourceOffset, volumeId, offset, lengthBytes);
            writer.replaced(offset, offset + lengthBytes);
            keep();
        }

        @Override
        public byte[] reservations() throws IOException {
            byte[] state = index.get(new Key(Tables.RESERVATIONS, volumeId));
            return state == null ? new byte[0] : state.clone();
        }

        @Override
        public void saveReservations(byte[] state) throws IOException {
            checkArgument(state.length <= MAX_RESERVATION_BYTES, "the reservations exceed 64 KiB");
            health.requireWorking();
            journal.rows(List.of(new Row(new Key(Tables.RESERVATIONS, volumeId), state.clone())));
            committer.commit();
        }

        @Override
        public void close() {
            client.leave();
        }

        private void prepare(long offset, long lengthBytes) throws IOException {
            requireWithin(offset, lengthBytes);
            writer.settle(offset, offset + lengthBytes);
        }

        private Unsettled prepareToRead(long offset, long lengthBytes) throws RefusedException {
            requireWithin(offset, lengthBytes);
            return writer.settleIfPossible(offset, offset + lengthBytes);
        }

        private void requireWithin(long offset, long lengthBytes) throws RefusedException {
            if (offset < 0
                    || lengthBytes < 0
                    || lengthBytes > catalog.volume(volumeId).sizeBytes() - offset) {
                throw new RefusedException(
                        lengthBytes + " bytes at " + offset + " reach past the end of " + info().name());
            }
        }

        private void requireWritable() throws IOException {
            health.requireWorking();
            if (catalog.volume(volumeId).isSnapshot()) {
                throw new RefusedException(info().name() + " is a snapshot, and read-only; clone it to write");
            }
            if (catalog.volume(volumeId).isReplica()) {
                throw new RefusedException(info().name() + " is a replica, and read-only; promote it to write");
            }
        }
    }
}
