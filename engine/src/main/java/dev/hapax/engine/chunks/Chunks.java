package dev.hapax.engine.chunks;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.containers.ContainerFiles;
import dev.hapax.containers.ContainerStore;
import dev.hapax.containers.Fingerprints;
import dev.hapax.containers.FrameReader;
import dev.hapax.containers.Location;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.UnavailableException;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.ContainerTable;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.filters.StoredChunks;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.BitSet;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Finds chunks wherever they are: in memory, in a file, or in a copy that stands in. Callers are {@link InFlight}. */
public final class Chunks implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Chunks.class);
    private static final int MAX_SUSPECTS = 16 << 10;

    /** More than a run takes from the page cache. A disk or a bucket takes longer. */
    private static final long CACHED_RUN_NANOS = 70_000;

    private static final long CACHED_PIECE_NANOS = 10_000;

    /** One slow run may only have lost its core. */
    private static final int SLOW_RUN_COUNT = 2;

    private final ContainerStore unwritten;
    private final ContainerTable table;
    private final ContainerFiles files;
    private final Mappings mappings;
    private final Health health;

    /** The containers in which a read has failed. There a matching fingerprint is not enough, whatever the filters. */
    private final Set<Long> suspects = ConcurrentHashMap.newKeySet();

    private final Path treeFile;
    private final @Nullable Fetchers fetchers;

    public Chunks(Context context, Metadata metadata, Containers containers) {
        this.unwritten = containers.unwritten();
        this.table = metadata.containers();
        this.files = containers.files();
        this.mappings = metadata.mappings();
        this.health = context.health();
        this.treeFile = metadata.treeFile();
        this.fetchers = context.tuning().background() ? new Fetchers() : null;
    }

    /** A reader for one request. */
    public Reader reader() {
        return new Reader();
    }

    /** Shows the fingerprints of the chunks that a written container holds; none, if its directory is damaged. */
    public void forEachFingerprint(long containerId, Fingerprints.Visitor visitor) throws IOException {
        forEachFingerprint(containerId, false, visitor);
    }

    private void forEachFingerprint(long containerId, boolean keep, Fingerprints.Visitor visitor) throws IOException {
        ContainerRecord container = table.get(containerId);
        try {
            if (container != null) {
                Location location = container.location();
                Fingerprints all = keep ? files.fingerprints(location) : files.fingerprintsOnce(location);
                all.forEach((slot, fingerprint) -> {
                    if (container.holds(slot)) {
                        visitor.accept(slot, fingerprint);
                    }
                });
            }
        } catch (DamageException e) {
            health.damageFound(String.valueOf(e.getMessage()));
        }
    }

    /** The same for the container cache, which can do without them while the medium does not answer. */
    void prefetchFingerprints(long containerId, Fingerprints.Visitor visitor) throws IOException {
        try {
            forEachFingerprint(containerId, true, visitor);
        } catch (UnavailableException e) {
            LOG.debug("no prefetch of container {}", containerId, e);
        }
    }

    /** The other threads are covered by the caller's being in flight, since it waits for them. */
    private void readSideBySide(Fetchers helpers, List<List<Piece>> runs, long origin, ByteBuffer target)
            throws IOException {
        Queue<List<Piece>> left = new ConcurrentLinkedQueue<>(runs);
        helpers.share(runs.size() - 1, () -> {
            try (Reader reader = reader()) {
                for (List<Piece> run = left.poll(); run != null; run = left.poll()) {
                    reader.readRun(run, origin, target);
                }
            } finally {
                // After a failure, so that the others stop too.
                left.clear();
            }
        });
    }

    @Override
    public void close() {
        if (fetchers != null) {
            fetchers.close();
        }
    }

    /**
     * The chunks of one container that a request may match. That holds until the request ends, because the collector
     * waits for it before it acts on what it condemns later.
     */
    private final class Candidates {
        private final ContainerRecord container;
        private final BitSet condemned;
        private @Nullable Fingerprints fingerprints;

        Candidates(ContainerRecord container, BitSet condemned) {
            this.container = container;
            this.condemned = condemned;
        }

        boolean offers(int slot) {
            return container.holds(slot) && !condemned.get(slot);
        }

        @Nullable
        Fingerprint fingerprint(int slot) throws IOException {
            if (fingerprints == null) {
                fingerprints = files.fingerprints(container.location());
            }
            return fingerprints.get(slot);
        }
    }

    /** Reads and compares chunks, on one thread. */
    public final class Reader implements StoredChunks, AutoCloseable {
        private @Nullable FrameReader frames;

        /** The container last read. Its file outlives the request, even if a merge moves it. */
        private @Nullable ContainerRecord lastRead;

        private @Nullable Candidates candidates;

        /** The last pair that {@link #fingerprintIfEqual} found equal. */
        private @Nullable ChunkAddress equalAddress;

        private @Nullable ByteBuffer equalChunk;
        private boolean same;

        /**
         * Fills {@code target} with the bytes of a volume from {@code offset} on. It takes the chunks in the order in
         * which they are stored, and if the medium proves slow, several runs at a time.
         */
        public void read(Mapping mapping, long offset, ByteBuffer target) throws IOException {
            long origin = offset - target.position();
            for (Piece piece : mapping.pieces()) {
                Zeroes.put(target, (int) (piece.start() - origin) - target.position());
                target.position((int) (piece.end() - origin));
            }
            Zeroes.put(target, target.remaining());

            List<List<Piece>> runs = Runs.of(mapping);
            Fetchers helpers = runs.size() > SLOW_RUN_COUNT + 1 ? fetchers : null;
            int slowCount = 0;
            for (int index = 0; index < runs.size(); index++) {
                List<Piece> run = runs.get(index);
                if (helpers == null) {
                    readRun(run, origin, target);
                } else if (slowCount >= SLOW_RUN_COUNT && 2 * slowCount >= index) {
                    readSideBySide(helpers, runs.subList(index, runs.size()), origin, target);
                    return;
                } else {
                    long startNanos = System.nanoTime();
                    readRun(run, origin, target);
                    long cachedNanos = CACHED_RUN_NANOS + run.size() * CACHED_PIECE_NANOS;
                    slowCount += System.nanoTime() - startNanos > cachedNanos ? 1 : 0;
                }
            }
        }

        /** The target's byte 0 is the volume's {@code origin}. Its position is neither used nor changed. */
        private void readRun(List<Piece> run, long origin, ByteBuffer target) throws IOException {
            int lastSlot = run.get(run.size() - 1).chunk().slot();
            for (Piece piece : run) {
                visit(
                        piece.chunk(),
                        lastSlot,
                        true,
                        chunk -> target.put(
                                (int) (piece.start() - origin), chunk, piece.chunkOffset(), piece.lengthBytes()));
            }
        }

        /** Shows a chunk's bytes, which are valid only during the call. */
        public void visit(ChunkAddress address, Consumer<ByteBuffer> visitor) throws IOException {
            visit(address, address.slot(), false, visitor);
        }

        private void visit(ChunkAddress address, int lastSlot, boolean shared, Consumer<ByteBuffer> visitor)
                throws IOException {
            boolean inLast = lastRead != null && lastRead.id() == address.containerId();
            if (!inLast && unwritten.visit(address, (at, fingerprint, chunk) -> visitor.accept(chunk))) {
                return;
            }
            ChunkAddress standIn;
            try {
                ContainerRecord container = inLast ? lastRead : table.get(address.containerId());
                // One that was set aside for its fingerprint would read without an error.
                standIn = container != null && container.isSetAside(address.slot()) ? mappings.standIn(address) : null;
                if (standIn == null) {
                    visitor.accept(written(address, container, lastSlot, shared));
                    return;
                }
            } catch (DamageException e) {
                standIn = mappings.standIn(address);
                if (standIn == null) {
                    if (suspects.size() < MAX_SUSPECTS) {
                        suspects.add(address.containerId());
                    }
                    health.damageFound(String.valueOf(e.getMessage()));
                    throw e;
                }
            }
            visit(standIn, visitor);
        }

        private ByteBuffer written(
                ChunkAddress address, @Nullable ContainerRecord container, int lastSlot, boolean shared)
                throws IOException {
            if (container == null) {
                throw new DamageException(
                        treeFile,
                        address.containerId() == 0
                                ? "both copies lost a page that said what this range holds"
                                : "it names container " + address.containerId() + ", which is gone");
            }
            if (frames == null) {
                frames = files.reader();
            }
            lastRead = container;
            return frames.chunkOfRun(container.location(), address.slot(), lastSlot, shared);
        }

        @Override
        public Match compareFingerprint(ChunkAddress address, Fingerprint fingerprint) throws IOException {
            Candidates known = candidates;
            if (known == null || known.container.id() != address.containerId()) {
                // Asked before the table: the collector drops a chunk from the table before it stops condemning it.
                BitSet condemned = table.condemned(address.containerId());
                if (unwritten.visit(address, (at, stored, chunk) -> same = stored.equals(fingerprint))) {
                    return same && !condemned.get(address.slot()) ? Match.SAME : Match.DIFFERENT;
                }
                ContainerRecord container = table.get(address.containerId());
                if (container == null) {
                    return Match.DIFFERENT;
                }
                known = new Candidates(container, condemned);
                candidates = known;
            }
            return compareWritten(known, address, fingerprint);
        }

        private Match compareWritten(Candidates known, ChunkAddress address, Fingerprint fingerprint)
                throws IOException {
            if (!known.offers(address.slot())) {
                return Match.DIFFERENT;
            }
            Match match = compare(() -> {
                same = fingerprint.equals(known.fingerprint(address.slot()));
                if (same && suspects.contains(address.containerId())) {
                    visit(address, readable -> {});
                }
            });
            return match == Match.SAME && known.container.isSetAside(address.slot()) ? Match.UNREADABLE : match;
        }

        @Override
        @SuppressWarnings("ReferenceEquality") // The question is whether this very buffer has been compared.
        public Match compareBytes(ChunkAddress address, ByteBuffer chunk) throws IOException {
            if (chunk == equalChunk && address.equals(equalAddress)) {
                return Match.SAME;
            }
            return compare(() -> visit(address, stored -> same = stored.equals(chunk)));
        }

        /**
         * The fingerprint of a stored chunk, if it has exactly these bytes and lies in the container whose bytes were
         * just compared. Up to {@code aheadCount} of the chunks after it may be asked for next.
         */
        @Nullable
        public Fingerprint fingerprintIfEqual(ChunkAddress address, ByteBuffer chunk, int aheadCount)
                throws IOException {
            Candidates known = candidates;
            if (known == null
                    || lastRead == null
                    || lastRead.id() != address.containerId()
                    || known.container.id() != address.containerId()
                    || !known.offers(address.slot())
                    || known.container.isSetAside(address.slot())
                    || known.container.lengthBytes(address.slot()) != chunk.remaining()) {
                return null;
            }
            try {
                if (!written(address, lastRead, address.slot() + aheadCount, false)
                        .equals(chunk)) {
                    return null;
                }
                equalAddress = address;
                equalChunk = chunk;
                return known.fingerprint(address.slot());
            } catch (DamageException | UnavailableException e) {
                return null;
            }
        }

        private Match compare(Io.Action comparison) throws IOException {
            try {
                comparison.run();
                return same ? Match.SAME : Match.DIFFERENT;
            } catch (DamageException e) {
                return Match.UNREADABLE;
            } catch (UnavailableException e) {
                // Storing it again costs space, and lets the write go on.
                return Match.DIFFERENT;
            }
        }

        @Override
        public void close() {
            if (frames != null) {
                frames.close();
            }
        }
    }
}
