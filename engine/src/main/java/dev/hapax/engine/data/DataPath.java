package dev.hapax.engine.data;

import dev.hapax.blockindex.Mapping;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.device.Patience;
import dev.hapax.engine.chunks.ChunkIndexer;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Containers;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.SpaceGuard;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Chain;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;

/** Reads and changes ranges of volumes, a bounded step at a time. It knows nothing of bounds checks or stream tails. */
public final class DataPath {
    /** The most that is done in one go, so that a large request holds no lock and no memory for long. */
    public static final int STEP_BYTES = 1 << 20;

    private static final int ZERO_STEP_BLOCKS = 256;
    /** For work that can do without a bucket, and holds a lock that other clients' requests wait for. */
    private static final Duration UNDER_LOCK = Duration.ofSeconds(2);

    private final Catalog catalog;
    private final Encryption encryption;
    private final Mappings mappings;
    private final Chunks chunks;
    private final Deduplicator deduplicator;
    private final Journal journal;
    private final InFlight inFlight;
    private final Throttle throttle;
    private final ChunkIndexer indexer;
    private final SpaceGuard space;
    private final ContainerMedium medium;

    public DataPath(
            Context context,
            Metadata metadata,
            Containers containers,
            Commits commits,
            Chunks chunks,
            Indexes indexes) {
        this.encryption = context.encryption();
        this.catalog = metadata.catalog();
        this.mappings = metadata.mappings();
        this.chunks = chunks;
        this.deduplicator = new Deduplicator(context, metadata, containers, commits, indexes);
        this.journal = commits.journal();
        this.inFlight = context.inFlight();
        this.throttle = commits.throttle();
        this.indexer = indexes.indexer();
        this.space = commits.space();
        this.medium = containers.medium();
    }

    /** Changes bytes in place, and says whether they are to be written. It may be asked more than once. */
    @FunctionalInterface
    public interface Edit {
        boolean apply(ByteBuffer bytes);
    }

    /** Where the step that starts at {@code offset} ends. Steps end on sector bounds, so none is changed by halves. */
    public static long stepEnd(long offset, long end) {
        return Math.min(end, (offset / STEP_BYTES + 1) * STEP_BYTES);
    }

    /** The start of the fixed chunk that holds an offset. */
    public static long alignDown(long offset) {
        return offset / Chunker.FIXED_BYTES * Chunker.FIXED_BYTES;
    }

    public static long alignUp(long offset) {
        return alignDown(offset + Chunker.FIXED_BYTES - 1);
    }

    /** The way in for a volume's writes. All its clients must share one. */
    public VolumeWriter newWriter(Volume volume) {
        return volume.chunker() == ChunkerKind.FIXED
                ? new AlignedWriter(this, journal, volume.id())
                : new StreamWriter(this, journal, volume.id(), encryption.chunker(volume.chunker()));
    }

    public void read(long volumeId, long offset, ByteBuffer target) throws IOException {
        throttle.noteRequest();
        despiteOutage(() -> tryRead(volumeId, offset, target));
    }

    /** The same, but it does not wait for a medium that is out of reach. */
    void readOnce(long volumeId, long offset, ByteBuffer target) throws IOException {
        Patience.of(UNDER_LOCK).run(() -> inFlight.get(() -> tryRead(volumeId, offset, target)));
    }

    private boolean tryRead(long volumeId, long offset, ByteBuffer target) throws IOException {
        long end = offset + target.remaining();
        try (Chunks.Reader reader = chunks.reader()) {
            for (long from = offset; from < end; from = stepEnd(from, end)) {
                long to = stepEnd(from, end);
                reader.read(
                        mappings.range(layerOf(volumeId), from, to),
                        from,
                        target.slice(target.position() + (int) (from - offset), (int) (to - from)));
            }
        }
        return true;
    }

    /** Runs a request that reads chunks, again and again while the medium's fault may pass and patience lasts. */
    private boolean despiteOutage(Io.Source<Boolean> request) throws IOException {
        for (int retryCount = 0; ; retryCount++) {
            try {
                return inFlight.get(request);
            } catch (UnavailableException e) {
                Patience.goOnWaiting();
                if (!medium.awaitRetry(retryCount)) {
                    throw e;
                }
            }
        }
    }

    /** Waits for room for a step's worth of new data, or refuses it if the disk is full. */
    void admit(long bytes) throws IOException {
        throttle.noteRequest();
        medium.awaitRoom();
        throttle.pace(bytes);
        throttle.makeRoom();
        space.admit(bytes);
        indexer.makeRoom();
        throttle.noteWrite(bytes);
    }

    /** Throws if the tree cannot say what a range holds, so that no write to it could be mapped. */
    void requireReadableMap(long volumeId, long from, long to) throws IOException {
        inFlight.run(() -> mappings.blocks(layerOf(volumeId), from, to));
    }

    /** Runs work that was admitted earlier, even if another program has filled the disk since, or a bucket hangs. */
    void withReserve(Io.Action work) throws IOException {
        Patience.of(UNDER_LOCK).run(() -> space.withReserve(work));
    }

    /** Stores chunks that follow one another from {@code from}, and maps what of them lies before {@code to}. */
    void write(long volumeId, long from, long to, List<ByteBuffer> cut) throws IOException {
        inFlight.run(() -> {
            try (Chunks.Reader reader = chunks.reader()) {
                // Reading the mappings here also keeps the tree's I/O out from under the journal's lock.
                Mapping previous = mappings.blocks(layerOf(volumeId), from, to);
                journal.map(volumeId, from, to, deduplicator.store(from, cut, previous, reader));
            }
        });
    }

    /** Reads a range, edits it and writes it back, starting again if anyone else changed it in between. */
    public void update(long volumeId, long from, long to, Edit edit) throws IOException {
        boolean done;
        do {
            admit(to - from);
            done = despiteOutage(() -> tryUpdate(volumeId, from, to, edit));
        } while (!done);
    }

    /** The same for a change that was admitted earlier. It does not wait for a medium that is out of reach. */
    void updateOnce(long volumeId, long from, long to, Edit edit) throws IOException {
        boolean done;
        do {
            done = inFlight.get(() -> tryUpdate(volumeId, from, to, edit));
        } while (!done);
    }

    private boolean tryUpdate(long volumeId, long from, long to, Edit edit) throws IOException {
        try (Chunks.Reader reader = chunks.reader()) {
            Mapping before = mappings.range(layerOf(volumeId), from, to);
            ByteBuffer bytes = ByteBuffer.allocate((int) (to - from));
            // A reader of its own: its frames may come from the cache, and byte compare must see the disk.
            try (Chunks.Reader cached = chunks.reader()) {
                cached.read(before, from, bytes);
            }
            if (!edit.apply(bytes.clear())) {
                return true;
            }
            Mapping after = deduplicator.store(
                    from,
                    Cuts.all(encryption.chunker(catalog.volume(volumeId).chunker()), bytes.clear(), 0),
                    before,
                    reader);
            return journal.atomically(() -> {
                boolean unchanged = mappings.range(layerOf(volumeId), from, to).equals(before);
                if (unchanged) {
                    journal.map(volumeId, from, to, after);
                }
                return unchanged;
            });
        }
    }

    /** Unmaps a range. It needs no space and skips what is empty. */
    public void zero(long volumeId, long from, long to) throws IOException {
        throttle.noteRequest();
        long next = Mappings.blockOf(from);
        while (from < to && next < Mappings.blockFrom(to)) {
            throttle.makeRoom();
            long first = next;
            next = inFlight.get(() -> zeroSome(volumeId, first, from, to));
        }
    }

    private long zeroSome(long volumeId, long firstBlock, long from, long to) throws IOException {
        long endBlock = Mappings.blockFrom(to);
        long block = firstBlock;
        Chain layers = mappings.chain(layerOf(volumeId));
        for (int count = 0; count < ZERO_STEP_BLOCKS && block < endBlock; count++) {
            if (mappings.block(layerOf(volumeId), block).isEmpty()) {
                block = layers.nextBlock(block + 1, endBlock);
            } else {
                journal.map(
                        volumeId,
                        Math.max(from, Mappings.startOf(block)),
                        Math.min(to, Mappings.startOf(block + 1)),
                        Mapping.EMPTY);
                block++;
            }
        }
        return block;
    }

    /** Copies mappings. Where the ranges overlap, it starts at the end that overwrites nothing still to be read. */
    public void copy(long sourceId, long sourceOffset, long volumeId, long offset, long lengthBytes)
            throws IOException {
        long distance = offset - sourceOffset;
        long firstStep = offset / STEP_BYTES;
        long lastStep = (offset + lengthBytes - 1) / STEP_BYTES;
        for (long count = 0; lengthBytes > 0 && count <= lastStep - firstStep; count++) {
            long step = sourceId == volumeId && distance > 0 ? lastStep - count : firstStep + count;
            long from = Math.max(offset, step * STEP_BYTES);
            long to = stepEnd(from, offset + lengthBytes);
            admit(Chunker.FIXED_BYTES);
            // In one hold of the lock, so that no checkpoint sees the chunks unused while they are on their way.
            journal.change(() -> journal.map(
                    volumeId,
                    from,
                    to,
                    mappings.range(layerOf(sourceId), from - distance, to - distance)
                            .shift(distance)));
        }
    }

    private long layerOf(long volumeId) {
        return catalog.volume(volumeId).layer();
    }
}
