package dev.hapax.blockindex;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.ClockCache;
import dev.hapax.core.DamageException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.LongConsumer;
import kotlin.collections.LongIterator;
import org.jspecify.annotations.Nullable;
import org.mapdb.BTreeMap;
import org.mapdb.DataInput2;
import org.mapdb.DataOutput2;
import org.mapdb.Serializer;
import org.mapdb.Store;
import org.mapdb.StoreTrivial;

/**
 * Keeps the tree's nodes decoded between it and its records. MapDB would otherwise decode every node on the way to a
 * row and write the leaf anew for each put; this way a sorted batch writes each leaf once.
 */
final class NodeStore implements Store {
    private static final int MAX_DIRTY_NODES = 128;

    /** About what the arrays of a decoded node add to its bytes. */
    private static final int NODE_OVERHEAD_BYTES = 512;

    /**
     * Keeps readers out of {@link #records} for a whole batch. With only the locks inside, a checkpoint would spend half
     * its time waiting for them, once for each record and again for each page.
     */
    private final ReadWriteLock lock = new ReentrantReadWriteLock();

    private final Store records;
    private final ClockCache<Long, Loaded> clean;
    private final Map<Long, Changed<?>> dirty = new ConcurrentHashMap<>();

    private @Nullable LongConsumer lostNodes;
    private long lastId;

    private final ThreadLocal<long[]> visitCounts = ThreadLocal.withInitial(() -> new long[1]);

    private record Loaded(Object node, int sizeBytes) {}

    private record Changed<R>(R node, Serializer<R> serializer) {
        /** MapDB reuses freed space only for a record of the same size, so sizes come in eight steps a doubling. */
        byte[] encode() {
            DataOutput2 out = new DataOutput2();
            try {
                serializer.serialize(out, node);
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
            int step = Math.max(32, Integer.highestOneBit(out.pos) / 8);
            return Arrays.copyOf(out.copyBytes(), (out.pos + step - 1) / step * step);
        }
    }

    NodeStore(Store records, long cacheBytes) {
        this.records = records;
        this.clean = new ClockCache<>(cacheBytes, loaded -> loaded.sizeBytes + NODE_OVERHEAD_BYTES);
    }

    @Override
    @SuppressWarnings("unchecked") // The tree reads each record with the serializer that wrote it.
    public <R> R get(long id, Serializer<R> serializer) {
        visitCounts.get()[0]++;
        Changed<?> changed = dirty.get(id);
        LongConsumer listener = lostNodes;
        if (listener != null) {
            lastId = id;
        }
        try {
            return (R) (changed != null ? changed.node : loaded(id, serializer).node);
        } catch (UncheckedIOException e) {
            if (listener == null || !(e.getCause() instanceof DamageException) || id == PagedTree.ROOT_POINTER) {
                throw e;
            }
            listener.accept(id);
            return emptyLeaf(serializer);
        }
    }

    /** How many nodes the calling thread has asked for. */
    long visitCount() {
        return visitCounts.get()[0];
    }

    /** From now on a node that cannot be read is reported, and taken for an empty last leaf. One thread may then call. */
    void passOverLostNodes(LongConsumer listener) {
        lostNodes = listener;
    }

    /** The node that was asked for last, since that call. */
    long lastId() {
        return lastId;
    }

    private static <R> R emptyLeaf(Serializer<R> serializer) {
        Store scratch = new StoreTrivial();
        long pointer = BTreeMap.Companion.putEmptyRoot$mapdb(scratch, Serializer.UUID, Serializer.BYTE_ARRAY);
        return requireNonNull(scratch.get(requireNonNull(scratch.get(pointer, Serializer.RECID)), serializer));
    }

    private Loaded loaded(long id, Serializer<?> serializer) {
        try {
            return requireNonNull(clean.get(id, () -> {
                byte[] bytes = stored(id);
                return new Loaded(serializer.deserialize(new DataInput2.ByteArray(bytes), bytes.length), bytes.length);
            }));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private byte[] stored(long id) {
        lock.readLock().lock();
        try {
            return requireNonNull(records.get(id, Serializer.BYTE_ARRAY_NOSIZE));
        } finally {
            lock.readLock().unlock();
        }
    }

    @Override
    public <R> long put(@Nullable R node, Serializer<R> serializer) {
        long id = records.preallocate();
        update(id, node, serializer);
        return id;
    }

    @Override
    public <R> void update(long id, @Nullable R node, Serializer<R> serializer) {
        dirty.put(id, new Changed<>(requireNonNull(node), serializer));
        if (dirty.size() > MAX_DIRTY_NODES) {
            writeBack();
        }
    }

    @Override
    public void commit() {
        writeBack();
        records.commit();
    }

    private void writeBack() {
        Map<Long, byte[]> encoded = new TreeMap<>();
        dirty.forEach((id, changed) -> encoded.put(id, changed.encode()));
        lock.writeLock().lock();
        try {
            encoded.forEach((id, bytes) -> {
                records.update(id, bytes, Serializer.BYTE_ARRAY_NOSIZE);
                // In this order a reader always finds the newest node.
                clean.changed(id, new Loaded(requireNonNull(dirty.get(id)).node, bytes.length));
                dirty.remove(id);
            });
        } finally {
            lock.writeLock().unlock();
        }
    }

    @Override
    public boolean isClosed() {
        return false;
    }

    @Override
    public boolean isReadOnly() {
        return false;
    }

    @Override
    public boolean isThreadSafe() {
        return true;
    }

    @Override
    public void checkThreadSafe() {
        records.checkThreadSafe();
    }

    // A tree with inline values and no counter calls none of the rest.

    @Override
    public long preallocate() {
        throw new UnsupportedOperationException();
    }

    @Override
    public <R> boolean compareAndSwap(long id, @Nullable R expected, @Nullable R node, Serializer<R> serializer) {
        throw new UnsupportedOperationException();
    }

    @Override
    public <R> void delete(long id, Serializer<R> serializer) {
        throw new UnsupportedOperationException();
    }

    @Override
    public void compact() {
        throw new UnsupportedOperationException();
    }

    @Override
    public void close() {
        throw new UnsupportedOperationException();
    }

    @Override
    public void verify() {
        throw new UnsupportedOperationException();
    }

    @Override
    public boolean fileLoad() {
        throw new UnsupportedOperationException();
    }

    @Override
    public LongIterator getAllRecids() {
        throw new UnsupportedOperationException();
    }

    @Override
    public Iterable<String> getAllFiles() {
        throw new UnsupportedOperationException();
    }
}
