package dev.hapax.engine.tables;

import static java.util.Objects.requireNonNull;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.ClockCache;
import java.io.IOException;
import java.util.BitSet;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentNavigableMap;
import java.util.concurrent.ConcurrentSkipListMap;
import org.jspecify.annotations.Nullable;

/** What is known of written containers: those since the last checkpoint in memory, the rest in the block index. */
public final class ContainerTable {
    private static final BitSet NO_SLOTS = new BitSet();

    private final BlockIndex index;
    private final ConcurrentNavigableMap<Long, ContainerRecord> recent = new ConcurrentSkipListMap<>();
    private final ClockCache<Long, ContainerRecord> cache;
    private volatile Map<Long, BitSet> condemned = Map.of();

    ContainerTable(BlockIndex index, long cacheBytes) {
        this.index = index;
        this.cache =
                new ClockCache<>(cacheBytes, record -> 96 + record.lengths().memoryBytes());
    }

    /** The container, or null if it is still in memory, or has no chunks left. */
    @Nullable
    public ContainerRecord get(long id) throws IOException {
        ContainerRecord record = recent.get(id);
        return record != null ? record : cache.get(id, () -> load(id));
    }

    private @Nullable ContainerRecord load(long id) throws IOException {
        byte[] value = index.get(ContainerRecord.key(id));
        return value == null ? null : ContainerRecord.decode(id, value);
    }

    /** The id of the first written container after {@code id}, or 0. */
    public long idAfter(long id) throws IOException {
        // Asked first, because a checkpoint moves containers from here to the index.
        Long recentId = recent.higherKey(id);
        List<Row> rows = index.scan(Tables.CONTAINERS, id + 1, Tables.END, 1);
        return !rows.isEmpty() ? rows.get(0).key().id() : Objects.requireNonNullElse(recentId, 0L);
    }

    public FileRecord file(long fileId) throws IOException {
        return FileRecord.decode(fileId, requireNonNull(index.get(new Key(Tables.FILES, fileId))));
    }

    public void addWritten(ContainerRecord record) {
        recent.put(record.id(), record);
    }

    /** The written containers in a range of ids that no checkpoint holds yet. */
    public Collection<ContainerRecord> recent(long fromId, long toId) {
        return recent.subMap(fromId, toId).values();
    }

    public void checkpointedBefore(long id) {
        recent.headMap(id).clear();
    }

    /** Hears that a row of the container table has changed. */
    public void changed(long id) {
        cache.changed(id, null);
    }

    /** Says which chunks, by container, no filter may return from now on. */
    public void condemn(Map<Long, BitSet> slots) {
        condemned = slots;
    }

    /** A container's condemned slots, which the caller must not change. */
    public BitSet condemned(long containerId) {
        return condemned.getOrDefault(containerId, NO_SLOTS);
    }
}
