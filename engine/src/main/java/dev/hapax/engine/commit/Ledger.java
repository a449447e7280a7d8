package dev.hapax.engine.commit;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.blockindex.Row;
import dev.hapax.blockindex.Tree;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.tables.Checkpoint;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.engine.tables.FileRecord;
import dev.hapax.engine.tables.MergeList;
import dev.hapax.engine.tables.SlotValues;
import dev.hapax.engine.tables.Tables;
import dev.hapax.engine.tables.Totals;
import java.io.IOException;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import org.eclipse.collections.impl.list.mutable.primitive.LongArrayList;
import org.jspecify.annotations.Nullable;

/**
 * Writes the tree, and keeps what follows from its rows: usage counts, the lists of containers and files with garbage, and the
 * totals. Only the holder of the checkpoint lock calls it, but for {@link #totals} and {@link #usage}.
 */
public final class Ledger {
    private static final int MAX_PENDING_USES = 1 << 18;

    private final Tree tree;
    private final int containerBytes;

    /** Packed addresses, doubled; plus one for a use gained, and not for one lost. */
    private final LongArrayList uses = new LongArrayList();

    private Totals staged;
    private volatile Totals committed;
    private volatile long version;
    private @Nullable Observer observer;

    /** Hears of each mapping that changes in the tree. */
    @FunctionalInterface
    public interface Observer {
        void changed(Key key, Mapping before, Mapping after);
    }

    Ledger(Tree tree, int containerBytes) throws IOException {
        this.tree = tree;
        this.containerBytes = containerBytes;
        this.staged = Totals.read(tree);
        this.committed = staged;
        byte[] stored = tree.get(Tables.VERSION);
        this.version = stored == null ? 0 : new Unpacker(stored).number();
    }

    void stage(Collection<ContainerRecord> newContainers, Collection<Row> rows, Checkpoint checkpoint)
            throws IOException {
        for (ContainerRecord container : newContainers) {
            apply(container.row());
            apply(FileRecord.of(container.location().fileId(), List.of(container.location()))
                    .row(Tables.FILES));
        }
        for (Row row : rows) {
            apply(row);
        }
        countUses();
        tree.apply(checkpoint.row());
    }

    void commit() throws IOException {
        tree.apply(staged.row());
        long next = version + 1;
        // The last row of a commit. Its nonce tells it from that of a crash, or a copy, which had the same number.
        long nonce = ThreadLocalRandom.current().nextLong();
        tree.apply(
                new Row(Tables.VERSION, new Packer().number(next).fixed64(nonce).toArray()));
        tree.commit();
        committed = staged;
        version = next;
    }

    public long version() {
        return version;
    }

    private void apply(Row row) throws IOException {
        long table = row.key().table();
        long id = row.key().id();
        byte[] before = tree.apply(row);
        if (table > 0) {
            changeMapping(row.key(), Mapping.decode(before, 0), Mapping.decode(row.valueOrNull(), 0));
        } else if (table == Tables.CONTAINERS) {
            changeContainer(id, before, row.valueOrNull());
        } else if (table == Tables.FILES || table == Tables.DOOMED) {
            staged = staged.replace(fileTotals(row.key(), before), fileTotals(row.key(), row.valueOrNull()));
            if (table == Tables.FILES) {
                listFile(id, before, row.valueOrNull());
            }
        }
    }

    private void listFile(long id, byte @Nullable [] before, byte @Nullable [] after) throws IOException {
        List<Row> wanted = after == null ? List.of() : MergeList.rows(FileRecord.decode(id, after), containerBytes);
        for (Row old :
                before == null ? List.<Row>of() : MergeList.rows(FileRecord.decode(id, before), containerBytes)) {
            if (wanted.stream().noneMatch(row -> row.key().equals(old.key()))) {
                tree.apply(Row.removal(old.key()));
            }
        }
        for (Row row : wanted) {
            if (tree.get(row.key()) == null) {
                tree.apply(row);
            }
        }
    }

    private static Totals fileTotals(Key key, byte @Nullable [] value) {
        return value == null ? Totals.ZERO : Totals.ofFile(FileRecord.decode(key.id(), value), key.table());
    }

    private void changeMapping(Key key, Mapping before, Mapping after) throws IOException {
        List<Piece> kept = after.pieces();
        int next = 0;
        for (Piece lost : before.pieces()) {
            while (next < kept.size() && kept.get(next).start() < lost.start()) {
                uses.add(kept.get(next++).address() << 1 | 1);
            }
            if (next < kept.size() && kept.get(next).address() == lost.address()) {
                next++;
            } else {
                uses.add(lost.address() << 1);
            }
        }
        kept.subList(next, kept.size()).forEach(gained -> uses.add(gained.address() << 1 | 1));
        if (observer != null) {
            observer.changed(key, before, after);
        }
        if (uses.size() >= MAX_PENDING_USES) {
            countUses();
        }
    }

    private void changeContainer(long id, byte @Nullable [] before, byte @Nullable [] after) throws IOException {
        if (before != null) {
            ContainerRecord old = ContainerRecord.decode(id, before);
            staged = staged.replace(Totals.ofContainer(old, storedUsage(old)), Totals.ZERO);
        }
        if (after == null) {
            tree.apply(Row.removal(new Key(Tables.USAGE, id)));
            tree.apply(Row.removal(new Key(Tables.GARBAGE, id)));
        } else {
            ContainerRecord container = ContainerRecord.decode(id, after);
            store(container, null, storedUsage(container));
        }
    }

    private void countUses() throws IOException {
        uses.sortThis();
        int next = 0;
        while (next < uses.size()) {
            long id = addressAt(next).containerId();
            SlotValues.Builder changes = new SlotValues.Builder();
            while (next < uses.size() && addressAt(next).containerId() == id) {
                int slot = addressAt(next).slot();
                long change = 0;
                for (long address = uses.get(next) >>> 1;
                        next < uses.size() && uses.get(next) >>> 1 == address;
                        next++) {
                    change += (uses.get(next) & 1) == 1 ? 1 : -1;
                }
                changes.extendTo(slot, 0).extendTo(slot + 1, change);
            }
            // A mapping with no target is for a check to report. It must not stop every checkpoint.
            ContainerRecord container = container(id);
            if (container != null) {
                SlotValues usage = storedUsage(container);
                store(container, usage, usage.plus(changes.build()));
            }
        }
        uses.clear();
    }

    private ChunkAddress addressAt(int index) {
        return ChunkAddress.unpack(uses.get(index) >>> 1);
    }

    /** Corrects a container's usage counts, as of the next commit. */
    public void setUsage(ContainerRecord container, long[] usage) throws IOException {
        store(container, storedUsage(container), SlotValues.of(usage));
    }

    /** {@code oldUsage} is null if the totals do not count the container. */
    private void store(ContainerRecord container, @Nullable SlotValues oldUsage, SlotValues usage) throws IOException {
        Totals before = oldUsage == null ? Totals.ZERO : Totals.ofContainer(container, oldUsage);
        Totals after = Totals.ofContainer(container, usage);
        staged = staged.replace(before, after);
        tree.apply(new Row(
                new Key(Tables.USAGE, container.id()), usage.write(new Packer()).toArray()));
        if (before.deadBytes() == 0 || after.deadBytes() == 0) {
            tree.apply(new Row(new Key(Tables.GARBAGE, container.id()), after.deadBytes() > 0 ? new byte[0] : null));
        }
    }

    /** A container as the tree has it. */
    @Nullable
    public ContainerRecord container(long id) throws IOException {
        byte[] value = tree.get(ContainerRecord.key(id));
        return value == null ? null : ContainerRecord.decode(id, value);
    }

    /** The usage counts by slot. Without the checkpoint lock they may be half way to the next checkpoint's. */
    public long[] usage(ContainerRecord container) throws IOException {
        return storedUsage(container).toArray();
    }

    private SlotValues storedUsage(ContainerRecord container) throws IOException {
        byte[] value = tree.get(new Key(Tables.USAGE, container.id()));
        return value == null ? SlotValues.zeroes(container.slotCount()) : SlotValues.read(new Unpacker(value));
    }

    public long usageOf(ChunkAddress address) throws IOException {
        byte[] value = tree.get(new Key(Tables.USAGE, address.containerId()));
        return value == null ? 0 : SlotValues.read(new Unpacker(value)).get(address.slot());
    }

    public Totals totals() {
        return committed;
    }

    public void observe(@Nullable Observer newObserver) {
        observer = newObserver;
    }
}
