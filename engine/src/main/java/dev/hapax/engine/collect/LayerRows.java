package dev.hapax.engine.collect;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.runtime.InFlight;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Line;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;

/**
 * The changes that the cleaner makes to the rows of layers. Each keeps the layer's line true, and takes a row's value
 * under the journal's lock, since others may rewrite any row in place.
 *
 * <p>Every reader looks at a child before its parent. So a row can move up at once, while one that is copied down must
 * stay in the parent until the readers that missed it in the child have passed.
 *
 * @param count how many rows have been looked at
 */
record LayerRows(BlockIndex index, Catalog catalog, Journal journal, InFlight inFlight, LongAdder count) {
    /** The next blocks that a layer has rows for; none only if there are none. */
    List<Long> blocks(long layer, long fromBlock) throws IOException {
        return blocks(layer, fromBlock, Chore.BATCH_ROWS);
    }

    /** The first of them, or {@link Tables#END}. */
    long firstBlock(long layer, long fromBlock) throws IOException {
        List<Long> blocks = blocks(layer, fromBlock, 1);
        return blocks.isEmpty() ? Tables.END : blocks.get(0);
    }

    private List<Long> blocks(long layer, long fromBlock, int limit) throws IOException {
        List<Row> rows = index.scan(layer, fromBlock, Tables.END, limit);
        count.add(Math.max(1, rows.size()));
        return rows.stream().map(row -> row.key().id()).toList();
    }

    static long after(List<Long> blocks) {
        return blocks.get(blocks.size() - 1) + 1;
    }

    void copyDown(long parent, long child, long block) throws IOException {
        journal.change(() -> {
            if (index.get(new Key(child, block)) == null) {
                put(new Row(new Key(child, block), index.get(new Key(parent, block))));
            }
        });
    }

    void moveUp(long parent, long child, long block) throws IOException {
        journal.change(() -> {
            byte[] value = index.get(new Key(child, block));
            if (value != null) {
                boolean hidesNothing =
                        value.length == 0 && catalog.layer(parent).parent() == 0;
                put(new Row(new Key(parent, block), hidesNothing ? null : value));
                put(Row.removal(new Key(child, block)));
            }
        });
    }

    /** Removes rows that no request sees which begins now. */
    void remove(long layer, List<Long> blocks) throws IOException {
        if (!blocks.isEmpty()) {
            // A read that found nothing in the child may still be on its way up here.
            inFlight.awaitEarlier();
            for (long block : blocks) {
                journal.change(() -> put(Row.removal(new Key(layer, block))));
            }
        }
    }

    /** Has a layer's line name it for a block. */
    void list(long layerId, long block) throws IOException {
        journal.change(() -> {
            long line = catalog.layer(layerId).line();
            if (line != 0) {
                journal.rows(List.of(new Line(line).row(index, block, layerId, true)));
            }
        });
    }

    private void put(Row row) throws IOException {
        long layer = row.key().table();
        long line = catalog.layer(layer).line();
        journal.rows(
                line == 0
                        ? List.of(row)
                        : List.of(row, new Line(line).row(index, row.key().id(), layer, !row.isRemoval())));
    }

    /** Gives an empty layer's children to its parent, and takes it out of its line. The caller holds the journal's lock. */
    void bypass(long layerId) {
        Layer layer = catalog.layer(layerId);
        for (long child : catalog.children(layerId)) {
            journal.rows(List.of(catalog.layer(child).under(layer.parent()).row()));
        }
        if (layer.line() != 0) {
            journal.rows(List.of(layer.inLine(0, false).row()));
            if (catalog.layersOf(layer.line()).isEmpty()) {
                journal.rows(List.of(Row.removal(new Key(new Line(layer.line()).table(), Tables.END))));
            }
        }
    }

    /** Removes a layer that has been bypassed, once the requests that may be passing through it have ended. */
    void forget(long layerId) {
        inFlight.awaitEarlier();
        journal.rows(catalog.layer(layerId).removal());
    }
}
