package dev.hapax.engine.tables;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.blockindex.Row;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.engine.runtime.InFlight;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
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
        // The parent is asked for second: once a layer has lost it, a trim removes the row that used to hide its row.
        for (long layer = layerId; layer != 0; layer = catalog.layer(layer).parent()) {
            byte[] value = index.get(new Key(layer, block));
            if (value != null) {
                return Mapping.decode(value, startOf(block));
            }
        }
        return Mapping.EMPTY;
    }

    /** The row that a layer's view of a block comes from, in whichever layer holds it. */
    public @Nullable Row row(long layerId, long block) throws IOException {
        for (long layer = layerId; layer != 0; layer = catalog.layer(layer).parent()) {
            Key key = new Key(layer, block);
            byte[] value = index.get(key);
            if (value != null) {
                return new Row(key, value);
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
    public Set<Long> chain(long layerId) {
        Set<Long> chain = new LinkedHashSet<>();
        for (long layer = layerId; layer != 0; layer = catalog.layer(layer).parent()) {
            chain.add(layer);
        }
        return chain;
    }

    /** The first block from {@code fromBlock} that one of the layers has a row for, or {@code toBlock}. */
    public long nextBlock(Set<Long> layers, long fromBlock, long toBlock) throws IOException {
        long first = toBlock;
        for (long layer : layers) {
            List<Row> rows = index.scan(layer, fromBlock, first, 1);
            first = rows.isEmpty() ? first : rows.get(0).key().id();
        }
        return first;
    }

    /** The copy that stands in for an unreadable chunk, if there is one. */
    @Nullable
    public ChunkAddress standIn(ChunkAddress address) throws IOException {
        Mapping healed = Mapping.decode(index.get(new Key(Tables.HEALED, address.pack())), 0);
        return healed.isEmpty() ? null : healed.pieces().get(0).chunk();
    }
}
