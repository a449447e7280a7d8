package dev.hapax.engine;

import dev.hapax.blockindex.Mapping;
import dev.hapax.containers.ContainerMedium;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.chunk.Chunker;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/** Reads and changes ranges of volumes, a bounded step at a time. It knows nothing of bounds checks or stream tails. */
final class DataPath {
    /** The most that is done in one go, so that a large request holds no lock and no memory for long. */
    static final int STEP_BYTES = 1 << 20;

    private static final int ZERO_STEP_BLOCKS = 256;

    private final Catalog catalog;
    private final Mappings mappings;
    private final Chunks chunks;
    private final Deduplicator deduplicator;
    private final Journal journal;
    private final InFlight inFlight;
    private final Throttle throttle;
    private final ChunkIndexer indexer;
    private final SpaceGuard space;
    private final ContainerMedium medium;

    DataPath(
            Catalog catalog,
            Mappings mappings,
            Chunks chunks,
            Deduplicator deduplicator,
            Journal journal,
            InFlight inFlight,
            Throttle throttle,
            ChunkIndexer indexer,
            SpaceGuard space,
            ContainerMedium medium) {
        this.catalog = catalog;
        this.mappings = mappings;
        this.chunks = chunks;
        this.deduplicator = deduplicator;
        this.journal = journal;
        this.inFlight = inFlight;
        this.throttle = throttle;
        this.indexer = indexer;
        this.space = space;
        this.medium = medium;
    }

    /** Changes bytes in place, and says whether they are to be written. It may be asked more than once. */
    @FunctionalInterface
    interface Edit {
        boolean apply(ByteBuffer bytes);
    }

    /** Where the step that starts at {@code offset} ends. Steps end on sector bounds, so none is changed by halves. */
    static long stepEnd(long offset, long end) {
        return Math.min(end, (offset / STEP_BYTES + 1) * STEP_BYTES);
    }

    void read(long volumeId, long offset, ByteBuffer target) throws IOException {
        throttle.noteRequest();
        long end = offset + target.remaining();
        despiteOutage(() -> {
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
        });
    }

    /** Runs a request that reads chunks, again and again while the medium's fault may pass. */
    private boolean despiteOutage(Io.Source<Boolean> request) throws IOException {
        for (int retryCount = 0; ; retryCount++) {
            try {
                return inFlight.get(request);
            } catch (UnavailableException e) {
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
    void update(long volumeId, long from, long to, Edit edit) throws IOException {
        boolean done;
        do {
            admit(to - from);
            done = despiteOutage(() -> tryUpdate(volumeId, from, to, edit));
        } while (!done);
    }

    private boolean tryUpdate(long volumeId, long from, long to, Edit edit) throws IOException {
        try (Chunks.Reader reader = chunks.reader()) {
            Mapping before = mappings.range(layerOf(volumeId), from, to);
            ByteBuffer bytes = ByteBuffer.allocate((int) (to - from));
            reader.read(before, from, bytes);
            if (!edit.apply(bytes.clear())) {
                return true;
            }
            Mapping after = deduplicator.store(
                    from, Cuts.all(catalog.volume(volumeId).chunker().chunker(), bytes.clear(), 0), before, reader);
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
    void zero(long volumeId, long from, long to) throws IOException {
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
        for (int count = 0; count < ZERO_STEP_BLOCKS && block < endBlock; count++) {
            long layer = layerOf(volumeId);
            if (mappings.block(layer, block).isEmpty()) {
                block = mappings.nextBlock(mappings.chain(layer), block + 1, endBlock);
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
    void copy(long sourceId, long sourceOffset, long volumeId, long offset, long lengthBytes) throws IOException {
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
