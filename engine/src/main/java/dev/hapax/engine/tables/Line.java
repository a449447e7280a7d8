package dev.hapax.engine.tables;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.io.IOException;
import org.eclipse.collections.impl.list.mutable.primitive.LongArrayList;
import org.jspecify.annotations.Nullable;

/**
 * A path of frozen layers, each the parent of the next, with a table that says which of them have a row for a block:
 *
 * <pre>
 * | id of the newest | how much lower the next one is | ... |
 * </pre>
 *
 * The table may name a layer that has no such row. It misses none of a {@link Layer#listed} layer, and all but the last
 * layer of a line are listed.
 */
public record Line(long id) {
    public long table() {
        return Tables.LINES - id;
    }

    /** The layers that a row of the table names, newest first. */
    public static LongArrayList layers(byte @Nullable [] value) {
        LongArrayList layers = new LongArrayList();
        Unpacker in = new Unpacker(value == null ? new byte[0] : value);
        while (in.hasMore()) {
            layers.add(layers.isEmpty() ? in.number() : layers.getLast() - in.number());
        }
        return layers;
    }

    public LongArrayList layers(BlockIndex index, long block) throws IOException {
        return layers(index.get(new Key(table(), block)));
    }

    /** The row for a block as it would be with a layer, or without. */
    public Row row(BlockIndex index, long block, long layer, boolean named) throws IOException {
        LongArrayList layers = layers(index, block);
        layers.remove(layer);
        if (named) {
            layers.addAtIndex(layers.count(other -> other > layer), layer);
        }
        Packer out = new Packer(layers.size() + 16);
        for (int place = 0; place < layers.size(); place++) {
            out.number(place == 0 ? layers.get(0) : layers.get(place - 1) - layers.get(place));
        }
        return new Row(new Key(table(), block), layers.isEmpty() ? null : out.toArray());
    }

    /** The block's row in the newest layer that has one, of those above {@code floor} and up to {@code newest}. */
    @Nullable
    Row find(BlockIndex index, long block, long newest, long floor) throws IOException {
        long layer = newest + 1;
        while (true) {
            // Read again after each miss: the row may have just moved up, to a layer that was not named before.
            layer = newest(index.get(new Key(table(), block)), layer - 1);
            if (layer <= floor) {
                return null;
            }
            Key key = new Key(layer, block);
            byte[] value = index.get(key);
            if (value != null) {
                return new Row(key, value);
            }
        }
    }

    /** The highest id up to a limit that a row names, or 0. */
    static long newest(byte @Nullable [] value, long limit) {
        if (value == null) {
            return 0;
        }
        Unpacker in = new Unpacker(value);
        long layer = in.number();
        while (layer > limit && in.hasMore()) {
            layer -= in.number();
        }
        return layer > limit ? 0 : layer;
    }
}
