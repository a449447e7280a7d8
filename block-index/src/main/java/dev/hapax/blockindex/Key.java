package dev.hapax.blockindex;

import org.jspecify.annotations.Nullable;

/** Names a row. For a block mapping, the table is the volume's layer and the id is the block's number. */
public record Key(long table, long id) implements Comparable<Key> {
    /** A record's own would make the rows of neighbouring tables collide. */
    @Override
    public int hashCode() {
        return Long.hashCode(table * 0x9E3779B97F4A7C15L + id);
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof Key key && table == key.table && id == key.id;
    }

    @Override
    public int compareTo(Key other) {
        return table == other.table ? Long.compare(id, other.id) : Long.compare(table, other.table);
    }
}
