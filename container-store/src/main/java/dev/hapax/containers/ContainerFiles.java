package dev.hapax.containers;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.ClockCache;
import dev.hapax.core.DamageException;
import dev.hapax.core.Internal;
import dev.hapax.core.crypto.Encryption;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.ConcurrentLinkedDeque;

/** Reads written containers from their medium, corrects what their parity can, and caches their directories. */
public final class ContainerFiles implements AutoCloseable {
    private final ContainerMedium medium;
    private final long storeId;
    private final Encryption encryption;
    private final ClockCache<Location, SlotTable> tables;
    private final ClockCache<Location, Fingerprints> fingerprints;
    private final Deque<FrameReader> idleReaders = new ConcurrentLinkedDeque<>();

    private final FrameCache frames;
    private final Corrector corrector;

    /** Hears that a container's file is read rightly only with its parity, and so should be written anew. */
    @Internal
    @FunctionalInterface
    public interface Listener {
        void corrected(Location location, String damage);
    }

    public ContainerFiles(ContainerMedium medium, long storeId, long cacheBytes) {
        this(medium, storeId, Encryption.NONE, cacheBytes, (location, damage) -> {});
    }

    @Internal
    public ContainerFiles(
            ContainerMedium medium, long storeId, Encryption encryption, long cacheBytes, Listener listener) {
        this.encryption = encryption;
        this.corrector = new Corrector(medium, listener);
        this.frames = new FrameCache(cacheBytes / 3);
        this.medium = medium;
        this.storeId = storeId;
        this.tables = new ClockCache<>(cacheBytes * 3 / 4, SlotTable::memoryBytes);
        this.fingerprints = new ClockCache<>(cacheBytes / 4, Fingerprints::memoryBytes);
    }

    /** A reader for one thread, until it is closed. */
    public FrameReader reader() {
        FrameReader idle = idleReaders.pollFirst();
        return idle != null ? idle : new FrameReader(this, frames, idleReaders::addFirst);
    }

    public Fingerprints fingerprints(Location location) throws IOException {
        return requireNonNull(fingerprints.get(location, () -> {
            SlotTable table = table(location);
            return correcting(
                    location,
                    () -> checked(location, table, read(location, location.tableBytes(), location.fingerprintBytes())));
        }));
    }

    /** The same for a walk over many containers, which must not push out of the caches what requests need. */
    public Fingerprints fingerprintsOnce(Location location) throws IOException {
        Fingerprints cached = fingerprints.getIfPresent(location);
        return cached != null ? cached : correcting(location, () -> readDirectory(location));
    }

    private Fingerprints readDirectory(Location location) throws IOException {
        // One read, because on a bucket each is a request.
        ByteBuffer directory = read(location, 0, location.directoryBytes());
        return checked(
                location,
                parseTable(directory, location),
                directory.slice(location.tableBytes(), location.fingerprintBytes()));
    }

    private Fingerprints checked(Location location, SlotTable table, ByteBuffer section) throws IOException {
        ByteBuffer listed = table.seal().open(location.containerId(), section);
        if (listed == null) {
            throw new DamageException(
                    describe(location),
                    "the fingerprints of container " + location.containerId() + " fail their checksum");
        }
        return new Fingerprints(table, listed);
    }

    /** Whether this very container is there, as far as its slot table can show. */
    @Internal
    public boolean holds(Location location) throws IOException {
        try {
            table(location);
            return true;
        } catch (DamageException e) {
            return false;
        }
    }

    SlotTable table(Location location) throws IOException {
        return requireNonNull(tables.get(location, () -> correcting(location, () -> readTable(location))));
    }

    private SlotTable readTable(Location location) throws IOException {
        return parseTable(read(location, 0, location.tableBytes()), location);
    }

    private SlotTable parseTable(ByteBuffer image, Location location) throws IOException {
        return SlotTable.read(image.slice(0, location.tableBytes()), storeId, encryption, location, describe(location));
    }

    private interface Reading<T> {
        T get() throws IOException;
    }

    private <T> T correcting(Location location, Reading<T> reading) throws IOException {
        try {
            return reading.get();
        } catch (DamageException e) {
            mend(location, e);
            return reading.get();
        }
    }

    /** Returns if the parity may have corrected the damage, and otherwise throws it. */
    void mend(Location location, DamageException damage) throws IOException {
        if (!corrector.mend(location)) {
            throw damage;
        }
    }

    /** Reads the whole file that holds a container, corrects what it can, and says whether its parity found no damage. */
    @Internal
    public boolean verifyFile(Location location) throws IOException {
        medium.forget(location.fileId());
        return corrector.verify(location);
    }

    /** Reads the file that holds some images, at once and past all caches. It corrects nothing: any damage is thrown. */
    @Internal
    public ByteBuffer readStored(List<Location> images) throws IOException {
        Location any = images.get(0);
        ByteBuffer file = ByteBuffer.allocate(
                any.hasParity()
                        ? any.fileBytes() + Parity.sizeBytes(any.fileBytes())
                        : images.stream()
                                .mapToInt(image -> image.offset() + image.imageBytes())
                                .max()
                                .orElseThrow());
        medium.readStored(any.fileId(), file);
        if (any.hasParity() && !Parity.isIntact(file.flip(), any.fileBytes())) {
            throw new DamageException(describe(any), "it fails the checksums of its parity");
        }
        return file.rewind();
    }

    /** Shows each chunk of an image in such a file, with the fingerprint that its directory lists. */
    @Internal
    public void forEachChunk(ByteBuffer file, Location location, ContainerStore.ChunkVisitor visitor)
            throws IOException {
        ByteBuffer image = file.slice(location.offset(), location.imageBytes());
        SlotTable table = parseTable(image, location);
        Fingerprints listed = checked(location, table, image.slice(location.tableBytes(), location.fingerprintBytes()));
        try (FrameReader reader = reader()) {
            reader.forEachChunk(location, table, listed, image, visitor);
        }
    }

    /** Reads from the frames of a container, unchecked. */
    void readFrames(Location location, int offset, ByteBuffer target) throws IOException {
        corrector.read(
                medium::read, location.fileId(), (long) location.offset() + location.directoryBytes() + offset, target);
    }

    /** Drops what is cached of a container, so that it is next read from the medium. */
    public void forget(Location location) throws IOException {
        tables.changed(location, null);
        fingerprints.changed(location, null);
        medium.forget(location.fileId());
    }

    public String describe(Location location) {
        return medium.describe(location.fileId());
    }

    private ByteBuffer read(Location location, int offset, int count) throws IOException {
        ByteBuffer buffer = ByteBuffer.allocate(count);
        corrector.read(medium::readDirectory, location.fileId(), (long) location.offset() + offset, buffer);
        return buffer.flip();
    }

    @Override
    public void close() {
        idleReaders.forEach(FrameReader::free);
    }
}
