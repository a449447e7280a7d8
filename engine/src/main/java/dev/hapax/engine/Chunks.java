package dev.hapax.engine;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.containers.ContainerFiles;
import dev.hapax.containers.ContainerStore;
import dev.hapax.containers.Fingerprints;
import dev.hapax.containers.FrameReader;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.UnavailableException;
import dev.hapax.filters.StoredChunks;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Finds chunks wherever they are: in memory, in a file, or in a copy that stands in. Callers are {@link InFlight}. */
final class Chunks {
    private static final Logger LOG = LoggerFactory.getLogger(Chunks.class);
    private static final int MAX_SUSPECTS = 16 << 10;

    private final ContainerStore unwritten;
    private final ContainerTable table;
    private final ContainerFiles files;
    private final Mappings mappings;
    private final Health health;

    /** The containers in which a read has failed. There a matching fingerprint is not enough, whatever the filters. */
    private final Set<Long> suspects = ConcurrentHashMap.newKeySet();

    Chunks(ContainerStore unwritten, ContainerTable table, ContainerFiles files, Mappings mappings, Health health) {
        this.unwritten = unwritten;
        this.table = table;
        this.files = files;
        this.mappings = mappings;
        this.health = health;
    }

    /** A reader for one request. */
    Reader reader() {
        return new Reader();
    }

    /** Shows the fingerprints of the chunks that a written container holds; none, if its directory is damaged. */
    void forEachFingerprint(long containerId, Fingerprints.Visitor visitor) throws IOException {
        ContainerRecord container = table.get(containerId);
        try {
            if (container != null) {
                files.fingerprints(container.location()).forEach((slot, fingerprint) -> {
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
            forEachFingerprint(containerId, visitor);
        } catch (UnavailableException e) {
            LOG.debug("no prefetch of container {}", containerId, e);
        }
    }

    /** Reads and compares chunks, on one thread. */
    final class Reader implements StoredChunks, AutoCloseable {
        private @Nullable FrameReader frames;

        /** The container last read. Its file outlives the request, even if a merge moves it. */
        private @Nullable ContainerRecord lastRead;

        private boolean same;

        /** Fills {@code target} with the bytes of a volume from {@code offset} on. */
        void read(Mapping mapping, long offset, ByteBuffer target) throws IOException {
            long next = offset;
            for (Piece piece : mapping.pieces()) {
                Zeroes.put(target, (int) (piece.start() - next));
                visit(piece.chunk(), chunk -> target.put(chunk.slice(piece.chunkOffset(), piece.lengthBytes())));
                next = piece.end();
            }
            Zeroes.put(target, target.remaining());
        }

        /** Shows a chunk's bytes, which are valid only during the call. */
        void visit(ChunkAddress address, Consumer<ByteBuffer> visitor) throws IOException {
            boolean inLast = lastRead != null && lastRead.id() == address.containerId();
            if (!inLast && unwritten.visit(address, (at, fingerprint, chunk) -> visitor.accept(chunk))) {
                return;
            }
            try {
                visitor.accept(written(address, inLast ? lastRead : table.get(address.containerId())));
            } catch (DamageException e) {
                ChunkAddress standIn = mappings.standIn(address);
                if (standIn == null) {
                    if (suspects.size() < MAX_SUSPECTS) {
                        suspects.add(address.containerId());
                    }
                    health.damageFound(String.valueOf(e.getMessage()));
                    throw e;
                }
                visit(standIn, visitor);
            }
        }

        private ByteBuffer written(ChunkAddress address, @Nullable ContainerRecord container) throws IOException {
            if (container == null) {
                throw new DamageException(
                        "the block index", "it names container " + address.containerId() + ", which is gone");
            }
            if (frames == null) {
                frames = files.reader();
            }
            lastRead = container;
            return frames.chunk(container.location(), address.slot());
        }

        @Override
        public Match compareFingerprint(ChunkAddress address, Fingerprint fingerprint) throws IOException {
            // Asked before the table: the collector drops a chunk from the table before it stops condemning it.
            if (table.isCondemned(address)) {
                return Match.DIFFERENT;
            }
            if (unwritten.visit(address, (at, stored, chunk) -> same = stored.equals(fingerprint))) {
                return same ? Match.SAME : Match.DIFFERENT;
            }
            ContainerRecord container = table.get(address.containerId());
            if (container == null || !container.holds(address.slot())) {
                return Match.DIFFERENT;
            }
            Match match = compare(() -> {
                same = fingerprint.equals(
                        files.fingerprints(container.location()).get(address.slot()));
                if (same && suspects.contains(container.id())) {
                    visit(address, readable -> {});
                }
            });
            return match == Match.SAME && container.isSetAside(address.slot()) ? Match.UNREADABLE : match;
        }

        @Override
        public Match compareBytes(ChunkAddress address, ByteBuffer chunk) throws IOException {
            return compare(() -> visit(address, stored -> same = stored.equals(chunk)));
        }

        /** The fingerprint of the chunk in the slot after an address, if it has exactly these bytes. */
        @Nullable
        Fingerprint fingerprintOfNext(ChunkAddress address, ByteBuffer chunk) throws IOException {
            ContainerRecord container = lastRead;
            int slot = address.slot() + 1;
            if (container == null
                    || container.id() != address.containerId()
                    || !container.holds(slot)
                    || container.lengthBytes(slot) != chunk.remaining()) {
                return null;
            }
            try {
                return written(new ChunkAddress(container.id(), slot), container)
                                .equals(chunk)
                        ? files.fingerprints(container.location()).get(slot)
                        : null;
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
