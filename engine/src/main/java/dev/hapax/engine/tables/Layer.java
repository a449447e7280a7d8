package dev.hapax.engine.tables;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.List;

/**
 * A row of the layer table. A layer's view is its own mappings, and its parent's view for every other block. Once a
 * layer has a child, the bytes of its view never change, though its rows may be remapped to other copies of them.
 *
 * @param parent 0 for none
 * @param mappedBytes of the view
 */
public record Layer(long id, long parent, long mappedBytes) {
    static Layer decode(long id, byte[] value) {
        Unpacker in = new Unpacker(value);
        return new Layer(id, in.number(), in.number());
    }

    public Row row() {
        return new Row(
                new Key(Tables.LAYERS, id),
                new Packer(20).number(parent).number(mappedBytes).toArray());
    }

    public List<Row> creation() {
        return List.of(row(), Tables.end(id));
    }

    public List<Row> removal() {
        return List.of(Row.removal(new Key(Tables.LAYERS, id)), Row.removal(new Key(id, Tables.END)));
    }

    public Layer child(long childId) {
        return new Layer(childId, id, mappedBytes);
    }
}
