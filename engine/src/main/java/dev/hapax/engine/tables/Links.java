package dev.hapax.engine.tables;

import com.google.common.collect.Iterables;
import dev.hapax.blockindex.Key;
import java.util.NavigableSet;
import java.util.concurrent.ConcurrentSkipListSet;

/** Groups of ids, each in order. One thread changes it while any reads. Group 0 is always empty. */
final class Links {
    private final NavigableSet<Key> pairs = new ConcurrentSkipListSet<>();

    void move(long id, long oldGroup, long newGroup) {
        if (newGroup != oldGroup && newGroup != 0) {
            pairs.add(new Key(newGroup, id));
        }
        if (newGroup != oldGroup && oldGroup != 0) {
            pairs.remove(new Key(oldGroup, id));
        }
    }

    Iterable<Long> of(long group) {
        return Iterables.transform(pairs.subSet(new Key(group, 0), new Key(group + 1, 0)), Key::id);
    }

    Iterable<Long> downwards(long group) {
        return Iterables.transform(
                pairs.subSet(new Key(group, 0), true, new Key(group + 1, 0), false)
                        .descendingSet(),
                Key::id);
    }

    /** The lowest id of a group, or 0. */
    long first(long group) {
        Key first = pairs.ceiling(new Key(group, 0));
        return first == null || first.table() != group ? 0 : first.id();
    }
}
