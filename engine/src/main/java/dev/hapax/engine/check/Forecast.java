package dev.hapax.engine.check;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Mapping;
import dev.hapax.core.Progress;
import dev.hapax.engine.collect.Collector;
import dev.hapax.engine.collect.LayerGraph;
import dev.hapax.engine.commit.Checkpointer;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.Metadata;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;

/** Works out what deleting volumes would free: the chunks whose every use is in a row that nobody would see. */
public final class Forecast {
    private final BlockIndex index;
    private final Catalog catalog;
    private final Journal journal;
    private final Ledger ledger;
    private final Collector collector;
    private final Checkpointer checkpointer;
    private final long memoryBytes;

    public Forecast(Context context, Metadata metadata, Commits commits, Collector collector) {
        this.index = metadata.index();
        this.catalog = metadata.catalog();
        this.journal = commits.journal();
        this.ledger = commits.ledger();
        this.collector = collector;
        this.checkpointer = commits.checkpointer();
        this.memoryBytes = context.tuning().cacheBytes();
    }

    /** It is exact, but for the sharing of frames, on a store that nobody is writing to. */
    public long bytesFreedWithout(List<Volume> doomed) throws IOException {
        collector.cleanAllLayers(Progress.NONE);
        checkpointer.run();
        LayerGraph graph = journal.atomically(() -> new LayerGraph(index, catalog, doomed));
        AtomicLong freedBytes = new AtomicLong();
        Tally.eachWindow(checkpointer.last().next().containerId(), memoryBytes, tally -> {
            for (long layer : graph.hidden()) {
                index.forEach(layer, row -> {
                    if (!graph.isSeen(layer, row.key().id())) {
                        tally.add(Mapping.decode(row.value(), 0), 1);
                    }
                });
            }
            for (long id : tally.containerIds()) {
                ContainerRecord container = ledger.container(id);
                freedBytes.addAndGet(container == null ? 0 : freedBytes(container, tally.usage(container)));
            }
        });
        return freedBytes.get();
    }

    private long freedBytes(ContainerRecord container, long[] lostUses) throws IOException {
        long[] usage = ledger.usage(container);
        return container.storedShare(IntStream.range(0, usage.length)
                .filter(slot -> lostUses[slot] > 0 && lostUses[slot] >= usage[slot])
                .mapToLong(container::lengthBytes)
                .sum());
    }
}
