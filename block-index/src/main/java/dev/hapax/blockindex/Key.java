package dev.hapax.blockindex;

/** Names a row. For a block mapping, the table is the volume's layer and the id is the block's number. */
public record Key(long table, long id) implements Comparable<Key> {
    @Override
    public int compareTo(Key other) {
        return table == other.table ? Long.compare(id, other.id) : Long.compare(table, other.table);
    }
}
