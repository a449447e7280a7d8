package dev.hapax.engine.tables;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.blockindex.Row;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.engine.runtime.InFlight;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Reads the views of layers. Callers are {@link InFlight}, or hold the journal's lock. */
public final class Mappings {
    private final BlockIndex index;
    private final Catalog catalog;

    Mappings(BlockIndex index, Catalog catalog) {
        this.index = index;
        this.catalog = catalog;
    }

    public static long blockOf(long offset) {
        return offset / Mapping.BLOCK_BYTES;
    }

    /** The first block that starts at or after an offset. */
    public static long blockFrom(long offset) {
        return blockOf(offset + Mapping.BLOCK_BYTES - 1);
    }

    public static long startOf(long block) {
        return block * Mapping.BLOCK_BYTES;
    }

    /** A block whose row was lost. It names container 0, which there never is, so reading it fails. */
    public static Mapping lost(long block) {
        return new Mapping(IntStream.range(0, Mapping.BLOCK_BYTES / Chunker.MAX_BYTES)
                .mapToObj(index -> new Piece(
                        startOf(block) + (long) index * Chunker.MAX_BYTES, Chunker.MAX_BYTES, 1 + index, 0, (short) 0))
                .toList());
    }

    public Mapping block(long layerId, long block) throws IOException {
        Row row = row(layerId, block);
        return row == null ? Mapping.EMPTY : Mapping.decode(row.value(), startOf(block));
    }

    /** The row that a layer's view of a block comes from, in whichever layer holds it. */
    public @Nullable Row row(long layerId, long block) throws IOException {
        try {
            return row(layerId, block, true);
        } catch (DamageException e) {
            // If it is only a line's page that is lost, the layers themselves still have the answer.
            return row(layerId, block, false);
        }
    }

    private @Nullable Row row(long layerId, long block, boolean byLines) throws IOException {
        long id = layerId;
        while (id != 0) {
            Layer layer = catalog.layer(id);
            if (byLines && layer.listed()) {
                Row row = new Line(layer.line()).find(index, block, id, 0);
                if (row != null) {
                    return row;
                }
                id = catalog.oldestListedWith(layer).parent();
            } else {
                Key key = new Key(id, block);
                byte[] value = index.get(key);
                if (value != null) {
                    return new Row(key, value);
                }
                id = layer.parent();
            }
        }
        return null;
    }

    /** The whole of every block that a range touches. */
    public Mapping blocks(long layerId, long from, long to) throws IOException {
        if (blockOf(from) + 1 == blockFrom(to)) {
            return block(layerId, blockOf(from));
        }
        List<Piece> pieces = new ArrayList<>();
        for (long block = blockOf(from); block < blockFrom(to); block++) {
            pieces.addAll(block(layerId, block).pieces());
        }
        return new Mapping(pieces);
    }

    public Mapping range(long layerId, long from, long to) throws IOException {
        return blocks(layerId, from, to).slice(from, to);
    }

    /** A layer and its ancestors. */
    public Chain chain(long layerId) {
        return Chain.of(index, catalog, layerId, 0);
    }

    /** The layers that two views do not share. The views can differ only where one of these has a row. */
    public Chain unshared(long layerId, long otherId) {
        long shared = sharedAncestor(layerId, otherId);
        return Chain.of(index, catalog, layerId, shared).and(Chain.of(index, catalog, otherId, shared));
    }

    private long sharedAncestor(long layerId, long otherId) {
        long one = layerId;
        long other = otherId;
        while (one != other && one != 0 && other != 0) {
            Layer oldest = catalog.oldestListedWith(catalog.layer(one));
            Layer otherOldest = catalog.oldestListedWith(catalog.layer(other));
            if (oldest.id() == otherOldest.id()) {
                break;
            } else if (oldest.id() > otherOldest.id()) {
                one = oldest.parent();
            } else {
                other = otherOldest.parent();
            }
        }
        return Math.min(one, other);
    }

    /** The copy that stands in for an unreadable chunk, if there is one. */
    @Nullable
    public ChunkAddress standIn(ChunkAddress address) throws IOException {
        Mapping healed = Mapping.decode(index.get(new Key(Tables.HEALED, address.pack())), 0);
        return healed.isEmpty() ? null : healed.pieces().get(0).chunk();
    }
}
