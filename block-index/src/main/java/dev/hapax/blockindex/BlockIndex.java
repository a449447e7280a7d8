package dev.hapax.blockindex;

import static com.google.common.base.Preconditions.checkState;
import static java.util.Objects.requireNonNull;

import com.google.common.collect.Collections2;
import java.io.IOException;
import java.util.Collection;
import java.util.List;
import java.util.NavigableSet;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentMap;
import java.util.concurrent.ConcurrentSkipListSet;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** The rows as they are now: the auxiliary index, then the changes that a checkpoint is storing, then the tree. */
public final class BlockIndex {
    /** About what the nodes, key and row add to a value. */
    private static final long ROW_OVERHEAD_BYTES = 128;

    private final Tree tree;
    private volatile Layers layers = new Layers(new Changes(), Changes.NONE);
    private final AtomicLong auxiliaryBytes = new AtomicLong();

    private record Layers(Changes active, Changes frozen) {}

    /** Changed rows. Requests find them by hash; only a row's first change pays for its place in the order. */
    private static final class Changes {
        private static final Changes NONE = new Changes();

        private final ConcurrentMap<Key, Row> rows = new ConcurrentHashMap<>();
        private final NavigableSet<Key> keys = new ConcurrentSkipListSet<>();

        @Nullable
        Row get(Key key) {
            return rows.get(key);
        }

        @Nullable
        Row put(Row row) {
            Row replaced = rows.put(row.key(), row);
            if (replaced == null) {
                keys.add(row.key());
            }
            return replaced;
        }

        Collection<Row> of(Collection<Key> some) {
            return Collections2.transform(some, key -> requireNonNull(rows.get(key)));
        }

        Collection<Row> between(Key from, Key to) {
            return of(keys.subSet(from, to));
        }
    }

    public BlockIndex(Tree tree) {
        this.tree = tree;
    }

    public byte @Nullable [] get(Key key) throws IOException {
        Layers now = layers;
        Row row = now.active.get(key);
        if (row == null) {
            row = now.frozen.get(key);
        }
        return row == null ? tree.get(key) : row.valueOrNull();
    }

    /** The first rows of a table with ids in a range: at most {@code limit}, and none only if there are none. */
    public List<Row> scan(long table, long fromId, long toId, int limit) throws IOException {
        long next = fromId;
        while (next < toId) {
            Layers now = layers;
            Key from = new Key(table, next);
            Key to = new Key(table, toId);
            TreeMap<Long, Row> merged = new TreeMap<>();
            long horizon = toId;
            for (Collection<Row> source :
                    List.of(tree.scan(from, to, limit), now.frozen.between(from, to), now.active.between(from, to))) {
                int count = 0;
                for (Row row : source) {
                    merged.put(row.key().id(), row);
                    if (++count == limit) {
                        // Past this id the source may hold rows that were not looked at.
                        horizon = Math.min(horizon, row.key().id() + 1);
                        break;
                    }
                }
            }
            List<Row> rows = merged.headMap(horizon).values().stream()
                    .filter(row -> !row.isRemoval())
                    .limit(limit)
                    .toList();
            if (!rows.isEmpty()) {
                return rows;
            }
            next = horizon;
        }
        return List.of();
    }

    /** Hears of rows, in order. */
    @FunctionalInterface
    public interface Visitor {
        void accept(Row row) throws IOException;
    }

    /** Visits a table's rows with ids in a range. Rows that change meanwhile are seen before or after the change. */
    public void forEach(long table, long fromId, long toId, Visitor visitor) throws IOException {
        long next = fromId;
        for (List<Row> rows = scan(table, next, toId, 256); !rows.isEmpty(); rows = scan(table, next, toId, 256)) {
            for (Row row : rows) {
                visitor.accept(row);
                next = row.key().id() + 1;
            }
        }
    }

    public void forEach(long table, Visitor visitor) throws IOException {
        forEach(table, 0, Long.MAX_VALUE, visitor);
    }

    public void apply(Row change) {
        Row replaced = layers.active.put(change);
        auxiliaryBytes.addAndGet(weight(change) - (replaced == null ? 0 : weight(replaced)));
    }

    /** The memory that changes since the last {@link #freeze} take. */
    public long auxiliaryBytes() {
        return auxiliaryBytes.get();
    }

    /** Sets the changes so far aside and returns them in order. They stay visible until {@link #thaw}. */
    public Collection<Row> freeze() {
        checkState(layers.frozen.rows.isEmpty(), "the last changes have not been stored");
        layers = new Layers(new Changes(), layers.active);
        auxiliaryBytes.set(0);
        return layers.frozen.of(layers.frozen.keys);
    }

    /** Forgets the frozen changes, once the tree has them. The thread that freezes also thaws. */
    public void thaw() {
        layers = new Layers(layers.active, Changes.NONE);
    }

    private static long weight(Row row) {
        return ROW_OVERHEAD_BYTES + (row.isRemoval() ? 0 : row.value().length);
    }
}
