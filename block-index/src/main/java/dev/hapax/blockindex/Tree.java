package dev.hapax.blockindex;

import static com.google.common.base.Preconditions.checkState;

import dev.hapax.core.DamageException;
import dev.hapax.core.Internal;
import dev.hapax.core.io.Disk;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;
import org.mapdb.BTreeMap;
import org.mapdb.Serializer;
import org.mapdb.StoreDirect;

/**
 * MapDB's B+tree over a {@link PagedFile}, which gives it the checksums and the atomic commit that it lacks: MapDB
 * 3.1.0 writes a write-ahead log, but never replays it.
 *
 * <p>MapDB keeps the leaves that removals empty, and a scan walks through them until it meets a row. An owner that
 * empties tables puts a row after each one that it scans.
 */
public final class Tree implements Closeable {
    private static final int NODE_ROWS = 32;

    /** An empty tree is two records: its root, and then the one that points at the root. */
    static final long ROOT_POINTER = 2;

    private final PagedFile file;
    private final NodeStore nodes;

    /** A UUID is only MapDB's ready-made key of two signed longs. */
    private final BTreeMap<UUID, byte[]> map;

    private Consumer<Row> observer = change -> {};

    private Tree(PagedFile file, boolean isNew, long cacheBytes) {
        this.file = file;
        StoreDirect records = StoreDirect.Companion.make(
                "tree",
                PagedVolume.factory(file, !isNew),
                0,
                false,
                true,
                3,
                1 << 20,
                0,
                false,
                false,
                false,
                // No header checksum: the pages have theirs, and MapDB's takes thousands of small reads a commit.
                false,
                false);
        this.nodes = new NodeStore(records, cacheBytes);
        if (isNew) {
            long pointer = BTreeMap.Companion.putEmptyRoot$mapdb(nodes, Serializer.UUID, Serializer.BYTE_ARRAY);
            checkState(pointer == ROOT_POINTER, "MapDB numbered its records differently");
        }
        this.map = BTreeMap.Companion.make(
                Serializer.UUID,
                Serializer.BYTE_ARRAY,
                nodes,
                true,
                ROOT_POINTER,
                NODE_ROWS,
                Comparator.<UUID>naturalOrder(),
                true,
                0,
                true,
                null);
    }

    /** Starts an empty tree, in place of any that is there. It can be opened after its first commit. */
    public static Tree create(Disk disk, Path path, long storeId, long cacheBytes) throws IOException {
        return create(TreeFiles.single(disk, path, storeId), cacheBytes);
    }

    @Internal
    public static Tree create(TreeFiles files, long cacheBytes) throws IOException {
        Mirror.create(files);
        return on(new PagedFile(files), true, true, cacheBytes);
    }

    public static Tree open(Disk disk, Path path, long storeId, long cacheBytes) throws IOException {
        return on(new PagedFile(TreeFiles.single(disk, path, storeId)), false, true, cacheBytes);
    }

    /** Starts an empty tree that takes the place of the one in these files, all at once, at its first commit. */
    @Internal
    public static Tree replace(TreeFiles files, long cacheBytes) throws IOException {
        PagedFile file = new PagedFile(files);
        try {
            file.settle();
            file.erase();
        } catch (IOException e) {
            file.close();
            throw e;
        }
        return on(file, true, false, cacheBytes);
    }

    /** Opens a tree without changing its files. It can be read at once, and committed after {@link #settle}. */
    @Internal
    public static Tree inspect(TreeFiles files, long cacheBytes) throws IOException {
        return on(new PagedFile(files), false, false, cacheBytes);
    }

    private static Tree on(PagedFile file, boolean isNew, boolean settle, long cacheBytes) throws IOException {
        try {
            if (settle) {
                file.settle();
            }
            return new Tree(file, isNew, cacheBytes);
        } catch (UncheckedIOException e) {
            file.close();
            throw e.getCause();
        } catch (IOException e) {
            file.close();
            throw e;
        }
    }

    /**
     * Finishes a commit that a crash interrupted, and makes a missing copy again if there is room. Only the thread that
     * changes the tree may call it.
     */
    @Internal
    public void settle() throws IOException {
        file.settle();
    }

    /** The copies that are missing or incomplete. */
    @Internal
    public List<Path> lackingCopies() {
        return file.mirror().isFormatOne() ? List.of() : file.mirror().lacking();
    }

    /** The size of all copies. */
    @Internal
    public long diskBytes() {
        return file.mirror().sizeBytes();
    }

    public byte @Nullable [] get(Key key) throws IOException {
        try {
            return map.get(pair(key));
        } catch (UncheckedIOException e) {
            throw e.getCause();
        }
    }

    /** The first {@code limit} rows from {@code from}, and before {@code to}. */
    public List<Row> scan(Key from, Key to, int limit) throws IOException {
        try {
            List<Row> rows = new ArrayList<>();
            Iterator<Map.Entry<UUID, byte[]>> entries = map.entryIterator(pair(from), true, pair(to), false);
            while (rows.size() < limit && entries.hasNext()) {
                Map.Entry<UUID, byte[]> entry = entries.next();
                rows.add(new Row(
                        new Key(
                                entry.getKey().getMostSignificantBits(),
                                entry.getKey().getLeastSignificantBits()),
                        entry.getValue()));
            }
            return rows;
        } catch (UncheckedIOException e) {
            throw e.getCause();
        }
    }

    /** Changes a row, visibly at once and durably at the next commit, and returns its old value. */
    public byte @Nullable [] apply(Row change) throws IOException {
        try {
            byte[] before =
                    change.isRemoval() ? map.remove(pair(change.key())) : map.put(pair(change.key()), change.value());
            observer.accept(change);
            return before;
        } catch (UncheckedIOException e) {
            throw e.getCause();
        }
    }

    /** Shows each change from now on, after it has become visible. */
    public void observe(Consumer<Row> newObserver) {
        observer = newObserver;
    }

    /** Makes all changes durable at once. It may be tried again after a {@link NoSpaceException}, and no other. */
    public void commit() throws IOException {
        try {
            nodes.commit();
        } catch (UncheckedIOException e) {
            throw e.getCause();
        }
        file.commit();
    }

    public long sizeBytes() {
        return file.sizeBytes();
    }

    /** Reads every page from the disk, to find damage that the caches hide, and mends what the other copy can. */
    public void verify() throws IOException {
        verify(0, sizeBytes(), (damage, written) -> {});
    }

    /** The same for the pages in a range of {@link #sizeBytes}. It reads them all before it throws for the first that is lost. */
    @Internal
    public void verify(long from, long to, TreeFiles.Listener listener) throws IOException {
        DamageException first = null;
        for (long number = Math.max(1, from / Page.BYTES); number < Math.min(to, sizeBytes()) / Page.BYTES; number++) {
            try {
                file.verify(number, listener);
            } catch (DamageException e) {
                first = first == null ? e : first;
            }
        }
        if (first != null) {
            throw first;
        }
    }

    void passOverLostNodes(LongConsumer listener) {
        nodes.passOverLostNodes(listener);
    }

    long lastNodeId() {
        return nodes.lastId();
    }

    /** Closes the files, and drops what was not committed. */
    @Override
    public void close() throws IOException {
        file.close();
    }

    private static UUID pair(Key key) {
        return new UUID(key.table(), key.id());
    }
}
