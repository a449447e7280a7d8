package dev.hapax.engine.data;

import com.google.common.collect.Iterables;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Chain;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Names;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Says where a view differs from another, chunk by chunk. It looks only at the layers that the two do not share. */
public final class Differences {
    private static final int MAX_BLOCKS = 4096;

    private final Catalog catalog;
    private final Mappings mappings;
    private final InFlight inFlight;

    /** A hole, or what one chunk holds. */
    public record Stretch(long from, long to, boolean hole) {}

    /** All differences from where the step began up to {@code end}, in order. */
    public record Step(List<Stretch> stretches, long end) {}

    public Differences(Context context, Metadata metadata) {
        this.catalog = metadata.catalog();
        this.mappings = metadata.mappings();
        this.inFlight = context.inFlight();
    }

    /** Whether a volume may hold anything else than a snapshot does. */
    public boolean differ(long volumeId, long snapshotId) throws IOException {
        long sizeBytes = catalog.volume(volumeId).sizeBytes();
        boolean differs = sizeBytes != catalog.volume(snapshotId).sizeBytes();
        for (long from = 0; !differs && from < sizeBytes; ) {
            Step step = next(volumeId, snapshotId, from, 1, Chunker.MAX_BYTES);
            differs = !step.stretches.isEmpty();
            from = step.end;
        }
        return differs;
    }

    /**
     * The next differences from a base, which counts as empty beyond its size, or from nothing for a base of 0. Neither
     * may be deleted meanwhile.
     */
    public Step next(long volumeId, long baseId, long from, int maxCount, int maxBytes) throws IOException {
        return inFlight.get(() -> {
            Volume volume = catalog.volume(volumeId);
            long baseBytes = baseId == 0 ? 0 : catalog.volume(baseId).sizeBytes();
            long base = from < baseBytes ? catalog.volume(baseId).layer() : 0;
            long end = from < baseBytes ? Math.min(baseBytes, volume.sizeBytes()) : volume.sizeBytes();
            Chain unshared = mappings.unshared(volume.layer(), base);
            Builder found = new Builder(maxCount, maxBytes);
            long at = from;
            for (int count = 0; count < MAX_BLOCKS && at < end && found.fullAt < 0; count++) {
                long block = Mappings.blockOf(at);
                long to = Math.min(end, Mappings.startOf(block + 1));
                Mapping now = mappings.range(volume.layer(), at, to);
                Mapping then = mappings.range(base, at, to);
                if (now.equals(then)) {
                    to = Math.min(end, Mappings.startOf(unshared.nextBlock(block + 1, Mappings.blockFrom(end))));
                } else {
                    found.compare(at, to, now, then);
                }
                at = to;
            }
            return new Step(found.stretches, found.fullAt < 0 ? at : found.fullAt);
        });
    }

    private static final class Builder {
        private final List<Stretch> stretches = new ArrayList<>();
        private final int maxCount;
        private final int maxBytes;
        private long chunkBytes;
        private @Nullable Piece lastPiece;

        /** Where the first stretch starts that there was no room for. */
        private long fullAt = -1;

        Builder(int maxCount, int maxBytes) {
            this.maxCount = maxCount;
            this.maxBytes = maxBytes;
        }

        void compare(long from, long to, Mapping now, Mapping then) {
            long at = from;
            for (Piece piece : now.pieces()) {
                compareHole(at, piece.start(), then);
                if (!then.slice(piece.start(), piece.end()).pieces().equals(List.of(piece))) {
                    add(new Stretch(piece.start(), piece.end(), false), continuesChunk(piece) || isLead(piece));
                }
                lastPiece = piece;
                at = piece.end();
            }
            compareHole(at, to, then);
        }

        private void compareHole(long from, long to, Mapping then) {
            if (from < to && !then.slice(from, to).isEmpty()) {
                add(new Stretch(from, to, true), true);
            }
        }

        /** A chunk that spans two blocks is two pieces. */
        private boolean continuesChunk(Piece piece) {
            return lastPiece != null
                    && lastPiece.address() == piece.address()
                    && lastPiece.chunkOffset() + lastPiece.lengthBytes() == piece.chunkOffset();
        }

        /** A {@link StreamWriter} may map a chunk only to a sector bound, and store its end again. Whole, it can match others. */
        private boolean isLead(Piece piece) {
            return piece.lengthBytes() < Names.SECTOR_BYTES && piece.start() % Names.SECTOR_BYTES == 0;
        }

        private void add(Stretch next, boolean mayJoin) {
            if (fullAt >= 0) {
                return;
            }
            Stretch last = Iterables.getLast(stretches, null);
            if (mayJoin
                    && last != null
                    && last.to == next.from
                    && last.hole == next.hole
                    && (next.hole || next.to - last.from <= Chunker.MAX_BYTES)) {
                stretches.set(stretches.size() - 1, new Stretch(last.from, next.to, next.hole));
            } else if (stretches.size() < maxCount && chunkBytes + Chunker.MAX_BYTES <= maxBytes) {
                stretches.add(next);
            } else {
                fullAt = next.from;
            }
            chunkBytes += next.hole ? 0 : next.to - next.from;
        }
    }
}
