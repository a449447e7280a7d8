package dev.hapax.engine;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Mapping;
import dev.hapax.core.Progress;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;

/** Works out what deleting volumes would free: the chunks whose every use is in a row that nobody would see. */
final class Forecast {
    private final BlockIndex index;
    private final Catalog catalog;
    private final Journal journal;
    private final Ledger ledger;
    private final LayerCleaner cleaner;
    private final Checkpointer checkpointer;
    private final long memoryBytes;

    Forecast(
            BlockIndex index,
            Catalog catalog,
            Journal journal,
            Ledger ledger,
            LayerCleaner cleaner,
            Checkpointer checkpointer,
            long memoryBytes) {
        this.index = index;
        this.catalog = catalog;
        this.journal = journal;
        this.ledger = ledger;
        this.cleaner = cleaner;
        this.checkpointer = checkpointer;
        this.memoryBytes = memoryBytes;
    }

    /** It is exact, but for the sharing of frames, on a store that nobody is writing to. */
    long bytesFreedWithout(List<Volume> doomed) throws IOException {
        cleaner.cleanAll(Progress.NONE);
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
