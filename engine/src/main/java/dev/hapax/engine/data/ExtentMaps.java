package dev.hapax.engine.data;

import dev.hapax.blockindex.Mapping;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.device.Extent;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Chain;
import dev.hapax.engine.tables.Mappings;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Names;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** Says which parts of a volume are allocated, or differ from a snapshot, in whole sectors. */
public final class ExtentMaps {
    /** One answer looks at this many blocks at most: 4 GiB of data, and any amount of nothing. */
    private static final int MAX_BLOCKS = 32 << 10;

    private final Catalog catalog;
    private final Mappings mappings;
    private final InFlight inFlight;

    public ExtentMaps(Context context, Metadata metadata) {
        this.catalog = metadata.catalog();
        this.mappings = metadata.mappings();
        this.inFlight = context.inFlight();
    }

    /** Marks what it will of a block, and says whether that was anything. */
    @FunctionalInterface
    private interface Marking {
        boolean mark(long block, Builder extents) throws IOException;
    }

    public List<Extent> allocation(long volumeId, long offset, long lengthBytes, int maxCount) throws IOException {
        return inFlight.get(() -> {
            long layer = catalog.volume(volumeId).layer();
            return walk(
                    mappings.chain(layer), new Builder(offset, offset + lengthBytes, maxCount), (block, extents) -> {
                        Mapping mapping = mappings.block(layer, block);
                        mapping.pieces().forEach(piece -> extents.mark(piece.start(), piece.end()));
                        return !mapping.isEmpty();
                    });
        });
    }

    public List<Extent> changes(long volumeId, String snapshotName, long offset, long lengthBytes, int maxCount)
            throws IOException {
        return inFlight.get(() -> {
            long layer = catalog.volume(volumeId).layer();
            long base = catalog.require(snapshotName).layer();
            Chain unshared = mappings.unshared(layer, base);
            return walk(unshared, new Builder(offset, offset + lengthBytes, maxCount), (block, extents) -> {
                Mapping now = mappings.block(layer, block);
                Mapping then = mappings.block(base, block);
                for (long from = Mappings.startOf(block);
                        from < Mappings.startOf(block + 1);
                        from += Chunker.FIXED_BYTES) {
                    long to = from + Chunker.FIXED_BYTES;
                    if (!now.slice(from, to).equals(then.slice(from, to))) {
                        extents.mark(from, to);
                    }
                }
                return !now.equals(then);
            });
        });
    }

    private List<Extent> walk(Chain layers, Builder extents, Marking marking) throws IOException {
        long endBlock = Mappings.blockFrom(extents.end);
        long block = Mappings.blockOf(extents.next);
        for (int count = 0; count < MAX_BLOCKS && block < endBlock && !extents.isFull(); count++) {
            block = marking.mark(block, extents) ? block + 1 : layers.nextBlock(block + 1, endBlock);
        }
        return extents.finish(Mappings.startOf(block));
    }

    private static final class Builder {
        private final List<Extent> extents = new ArrayList<>();
        private final long end;
        private final int maxCount;
        private long next;

        Builder(long start, long end, int maxCount) {
            this.next = start;
            this.end = end;
            this.maxCount = maxCount;
        }

        void mark(long from, long to) {
            int sector = Names.SECTOR_BYTES;
            extend(from / sector * sector, false);
            extend((to + sector - 1) / sector * sector, true);
        }

        private void extend(long to, boolean marked) {
            long lengthBytes = Math.min(to, end) - next;
            if (lengthBytes > 0) {
                next += lengthBytes;
                boolean continues =
                        !extents.isEmpty() && extents.get(extents.size() - 1).marked() == marked;
                extents.add(new Extent(
                        lengthBytes
                                + (continues
                                        ? extents.remove(extents.size() - 1).lengthBytes()
                                        : 0),
                        marked));
            }
        }

        boolean isFull() {
            return extents.size() > maxCount;
        }

        List<Extent> finish(long examinedTo) {
            extend(examinedTo, false);
            return List.copyOf(extents.subList(0, Math.min(maxCount, extents.size())));
        }
    }
}
