package dev.hapax.engine.tables;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import java.util.List;

/**
 * A row of the layer table. A layer's view is its own mappings, and its parent's view for every other block. A layer
 * is frozen unless a volume writes to it. The bytes that a snapshot shows never change, though its rows may move to
 * another layer, or be remapped to other copies of their chunks.
 *
 * @param parent 0 for none; otherwise lower than {@code id}
 * @param mappedBytes of the view
 * @param line the id of the {@link Line} that it is in, or 0
 * @param listed whether that line's table names all its rows
 */
public record Layer(long id, long parent, long mappedBytes, long line, boolean listed) {
    public static Layer root(long id) {
        return new Layer(id, 0, 0, 0, false);
    }

    static Layer decode(long id, byte[] value) {
        Unpacker in = new Unpacker(value);
        return new Layer(id, in.number(), in.number(), in.hasMore() ? in.number() : 0, in.hasMore() && in.upTo(1) == 1);
    }

    public Row row() {
        Packer out = new Packer(32).number(parent).number(mappedBytes);
        if (line != 0) {
            out.number(line).number(listed ? 1 : 0);
        }
        return new Row(new Key(Tables.LAYERS, id), out.toArray());
    }

    public List<Row> creation() {
        return List.of(row(), Tables.end(id));
    }

    public List<Row> removal() {
        return List.of(Row.removal(new Key(Tables.LAYERS, id)), Row.removal(new Key(id, Tables.END)));
    }

    public Layer child(long childId) {
        return new Layer(childId, id, mappedBytes, 0, false);
    }

    public Layer under(long newParent) {
        return new Layer(id, newParent, mappedBytes, line, listed);
    }

    public Layer mapping(long newMappedBytes) {
        return new Layer(id, parent, newMappedBytes, line, listed);
    }

    public Layer inLine(long newLine, boolean isListed) {
        return new Layer(id, parent, mappedBytes, newLine, isListed);
    }
}
