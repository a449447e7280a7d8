package dev.hapax.engine.commit;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.core.DamageException;
import dev.hapax.engine.runtime.Crew;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.Mappings;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Replayed map records that have yet to be applied. Each needs its block's row, which in a large store costs a leaf of the
 * tree. Records of different blocks commute, so these are taken in the order of their keys and read ahead on all cores.
 * A record of any other kind may move rows between layers, and must wait until the backlog is applied.
 */
final class MapBacklog implements AutoCloseable {
    private static final int BATCH_COUNT = 256;
    private static final int PIECE_BYTES = 48;
    private static final int CHANGE_BYTES = 144;

    private final Journal journal;
    private final Mappings mappings;
    private final Crew crew;
    private final long maxBytes;
    private final List<Change> changes = new ArrayList<>();
    private long sizeBytes;
    private volatile @Nullable DamageException damage;

    private record Change(Key key, long from, long to, Mapping part) {}

    MapBacklog(Tuning tuning, Journal journal, Mappings mappings) {
        this.journal = journal;
        this.mappings = mappings;
        this.crew = new Crew(tuning);
        this.maxBytes = tuning.cacheBytes();
    }

    void add(long layer, long from, long to, Mapping part) throws IOException {
        changes.add(new Change(new Key(layer, Mappings.blockOf(from)), from, to, part));
        sizeBytes += CHANGE_BYTES + (long) part.pieces().size() * PIECE_BYTES;
        if (sizeBytes > maxBytes) {
            apply();
        }
    }

    void apply() throws IOException {
        // The sort is stable, so the changes to one block keep their order.
        changes.sort(Comparator.comparing(Change::key));
        if (changes.size() <= BATCH_COUNT) {
            readAhead(0, changes.size()).run();
        } else {
            for (int start = 0; start < changes.size(); start += BATCH_COUNT) {
                int from = start;
                crew.submit(() -> readAhead(from, Math.min(changes.size(), from + BATCH_COUNT)));
            }
            crew.finish();
        }
        changes.clear();
        sizeBytes = 0;
    }

    /** Reads the blocks of some changes, and returns the work of applying them. */
    private Io.Action readAhead(int from, int to) throws IOException {
        List<@Nullable Mapping> blocks = new ArrayList<>();
        for (int index = from; index < to; index++) {
            Key key = changes.get(index).key;
            // A later change to a block must see the earlier ones.
            blocks.add(index > 0 && changes.get(index - 1).key.equals(key) ? null : read(key));
        }
        return () -> {
            for (int index = from; index < to; index++) {
                Change change = changes.get(index);
                Mapping block = blocks.get(index - from);
                journal.applyMap(
                        change.key.table(),
                        change.from,
                        change.to,
                        block != null ? block : read(change.key),
                        change.part);
            }
        };
    }

    private Mapping read(Key key) throws IOException {
        try {
            return mappings.block(key.table(), key.id());
        } catch (DamageException e) {
            damage = e;
            return Mappings.lost(key.id());
        }
    }

    /** Why a block was taken for lost, if one was. That guess must not be stored: the fault may pass. */
    @Nullable
    DamageException damage() {
        return damage;
    }

    @Override
    public void close() {
        crew.close();
    }
}
