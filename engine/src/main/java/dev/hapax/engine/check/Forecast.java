package dev.hapax.engine.check;

import com.google.common.collect.Streams;
import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Row;
import dev.hapax.core.Progress;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.collect.LayerGraph;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Health;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Chain;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Tables;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;

/** Works out what deleting volumes would free: the chunks whose every use is in a row that nobody would see. */
public final class Forecast {
    private static final int BATCH_ROWS = 256;
    /** About a leaf of the tree. */
    private static final int PROBE_ROWS = 16;

    private final BlockIndex index;
    private final Catalog catalog;
    private final Journal journal;
    private final Ledger ledger;
    private final Collector collector;
    private final Checkpointer checkpointer;
    private final Health health;
    private final Scratch scratch;
    private final long memoryBytes;

    public Forecast(Context context, Metadata metadata, Commits commits, Collector collector) {
        this.index = metadata.index();
        this.catalog = metadata.catalog();
        this.journal = commits.journal();
        this.ledger = commits.ledger();
        this.collector = collector;
        this.checkpointer = commits.checkpointer();
        this.health = context.health();
        this.scratch = new Scratch(context);
        this.memoryBytes = context.tuning().cacheBytes();
    }

    /** It is exact, but for the sharing of frames, on a store that nobody is writing to. */
    public long bytesFreedWithout(List<Volume> doomed) throws IOException {
        collector.cleanAllLayers(Progress.NONE);
        checkpointer.run();
        Plan plan = journal.atomically(() -> new Plan(doomed));
        AtomicLong freedBytes = new AtomicLong();
        try (Tally tally = new Tally(scratch, memoryBytes)) {
            for (long layer : plan.losers) {
                plan.addLostUses(layer, tally);
            }
            tally.drain((id, lostUses) -> {
                health.requireRunning();
                ContainerRecord container = ledger.container(id);
                freedBytes.addAndGet(container == null ? 0 : freedBytes(container, lostUses));
            });
        }
        return freedBytes.get();
    }

    private long freedBytes(ContainerRecord container, long[] lostUses) throws IOException {
        long[] usage = ledger.usage(container);
        long rawBytes = 0;
        for (int slot = 0; slot < Math.min(usage.length, lostUses.length); slot++) {
            rawBytes += lostUses[slot] > 0 && lostUses[slot] >= usage[slot] ? container.lengthBytes(slot) : 0;
        }
        return container.storedShare(rawBytes);
    }

    /** The layers as the delete would leave them. It is made under the journal's lock. */
    private final class Plan {
        private final LayerGraph graph;
        /** The layers that may lose rows: those that only a doomed volume shows, and their hidden ancestors. */
        private final Set<Long> losers = new TreeSet<>();
        /** By loser: the layers on the way down to the oldest one that is shown, if there is any. */
        private final Map<Long, Chain> ways = new HashMap<>();

        Plan(List<Volume> doomed) {
            graph = new LayerGraph(index, catalog, doomed);
            Set<Long> hidden = graph.hidden();
            for (Volume volume : catalog.current(doomed.stream().map(Volume::id).collect(Collectors.toSet()))) {
                // A layer that stays shown sees all that its descendants see above it.
                long layer = volume.layer();
                while (hidden.contains(layer) && losers.add(layer)) {
                    layer = catalog.layer(layer).parent();
                }
            }
            Map<Long, Long> heirs = new HashMap<>();
            for (long layer : graph.hidden().descendingSet()) {
                Streams.stream(catalog.children(layer))
                        .map(child -> hidden.contains(child) ? heirs.get(child) : child)
                        .filter(Objects::nonNull)
                        .min(Comparator.naturalOrder())
                        .ifPresent(heir -> heirs.put(layer, heir));
            }
            heirs.keySet().retainAll(losers);
            heirs.forEach((layer, heir) -> ways.put(layer, Chain.of(index, catalog, heir, layer)));
        }

        /**
         * A row that an heir could see goes only if a row on the way to that heir hides it. So this skips to such blocks,
         * and the oldest snapshot of a large volume costs what has changed since.
         */
        void addLostUses(long layer, Tally tally) throws IOException {
            Chain way = ways.get(layer);
            long next = 0;
            while (next != Tables.END) {
                health.requireRunning();
                List<Row> rows = way == null
                        ? index.scan(layer, next, Tables.END, BATCH_ROWS)
                        : index.scan(layer, way.nextBlock(next, Tables.END), Tables.END, PROBE_ROWS);
                next = Tables.END;
                for (Row row : rows) {
                    if (way == null || !graph.isSeen(layer, row.key().id())) {
                        tally.add(Mapping.decode(row.value(), 0), 1);
                    }
                    next = row.key().id() + 1;
                }
            }
        }
    }
}
