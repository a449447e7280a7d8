package dev.hapax.engine.tables;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/**
 * The tables that cover some layers, children before parents. A {@link Line}'s table stands for many layers at once.
 * It stays valid for the request that made it.
 */
public final class Chain {
    /** Part of a line has its layers' own tables searched up to this many, since the line's has all the others' rows. */
    private static final int FEW_LAYERS = 16;

    private static final int LINE_SCAN_ROWS = 8;

    private final BlockIndex index;
    private final List<Span> spans;

    /** For each span, a block before which the last search found that it has no more rows. */
    private final long[] clearTo;

    private long lastFromBlock = Long.MAX_VALUE;
    private long lastToBlock;

    /** The layers of a line above {@code floor} and up to {@code newest}; for line 0, that one layer. */
    private record Span(long line, long newest, long floor) {}

    private Chain(BlockIndex index, List<Span> spans) {
        this.index = index;
        this.spans = spans;
        this.clearTo = new long[spans.size()];
    }

    /** A layer and those of its ancestors whose ids are above {@code floor}. */
    public static Chain of(BlockIndex index, Catalog catalog, long layerId, long floor) {
        List<Span> spans = new ArrayList<>();
        long id = layerId;
        while (id > floor) {
            Layer layer = catalog.layer(id);
            Layer oldest = catalog.oldestListedWith(layer);
            boolean byLine = layer.listed() && !(oldest.id() <= floor && areFew(catalog, id, floor));
            spans.add(new Span(byLine ? layer.line() : 0, id, floor));
            id = byLine ? oldest.parent() : layer.parent();
        }
        return new Chain(index, spans);
    }

    private static boolean areFew(Catalog catalog, long layerId, long floor) {
        long id = layerId;
        for (int count = 0; count < FEW_LAYERS && id > floor; count++) {
            id = catalog.layer(id).parent();
        }
        return id <= floor;
    }

    public Chain and(Chain other) {
        List<Span> both = new ArrayList<>(spans);
        both.addAll(other.spans);
        return new Chain(index, both);
    }

    /** Whether one of the layers above {@code floor} has a row for a block. Any thread may ask. */
    public boolean hasRow(long block, long floor) throws IOException {
        for (Span span : spans) {
            if (span.newest > floor
                    && (span.line == 0
                            ? index.get(new Key(span.newest, block)) != null
                            : new Line(span.line).find(index, block, span.newest, Math.max(floor, span.floor))
                                    != null)) {
                return true;
            }
        }
        return false;
    }

    /** A block up to {@code toBlock}, such that none of the layers has a row from {@code fromBlock} to before it. */
    public long nextBlock(long fromBlock, long toBlock) throws IOException {
        boolean stale = fromBlock < lastFromBlock || toBlock != lastToBlock;
        lastFromBlock = Long.MAX_VALUE;
        long first = toBlock;
        for (int place = 0; place < clearTo.length; place++) {
            // What a child's table has lost since its last search may have moved up into any table after it.
            stale |= clearTo[place] < fromBlock;
            if (stale) {
                clearTo[place] = search(spans.get(place), fromBlock, first);
            }
            first = Math.min(first, clearTo[place]);
        }
        lastFromBlock = fromBlock;
        lastToBlock = toBlock;
        return first;
    }

    private long search(Span span, long fromBlock, long toBlock) throws IOException {
        if (span.line == 0) {
            List<Row> rows = index.scan(span.newest, fromBlock, toBlock, 1);
            return rows.isEmpty() ? toBlock : rows.get(0).key().id();
        }
        long block = toBlock;
        for (Row row : index.scan(new Line(span.line).table(), fromBlock, toBlock, LINE_SCAN_ROWS)) {
            block = row.key().id();
            if (Line.newest(row.value(), span.newest) > span.floor) {
                break;
            }
        }
        return block;
    }
}
