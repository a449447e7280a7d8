package dev.hapax.blockindex;

import static com.google.common.base.Preconditions.checkState;

import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.atomic.LongAdder;
import org.jspecify.annotations.Nullable;
import org.mapdb.BTreeMap;
import org.mapdb.Serializer;
import org.mapdb.StoreDirect;

/**
 * MapDB's B+tree over a {@link PagedFile}, which gives it the checksums and the atomic commit that it lacks: MapDB
 * 3.1.0 writes a write-ahead log, but never replays it.
 */
final class PagedTree implements Closeable {
    private static final int NODE_ROWS = 32;

    /** A key, a length, and a share of the nodes. */
    private static final int ROW_OVERHEAD_BYTES = 24;

    /** An empty tree is two records: its root, and then the one that points at the root. */
    static final long ROOT_POINTER = 2;

    /** More than a scan needs to come down to its first leaf and to look past its last. */
    private static final int SCAN_OVERHEAD_NODES = 24;

    private final LongAdder emptyVisitCount = new LongAdder();
    private final PagedFile file;
    private final NodeStore nodes;

    /** A UUID is only MapDB's ready-made key of two signed longs. */
    private final BTreeMap<UUID, byte[]> map;

    private long rowBytes;
    private boolean changed;

    private PagedTree(PagedFile file, boolean isNew, long cacheBytes) {
        this.file = file;
        this.rowBytes = isNew ? 0 : file.mirror().state().rowBytes();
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

    /** What is done with the files before the tree is read. */
    enum Start {
        /** They are made anew, and empty. */
        CREATE,
        /** An empty tree takes the place of theirs at its first commit. */
        REPLACE,
        /** A commit that a crash interrupted is finished. */
        OPEN,
        /** Nothing. */
        INSPECT,
        /** Nothing, and a page whose witness is lost counts. */
        SALVAGE
    }

    static PagedTree start(TreeFiles files, Start start, long cacheBytes) throws IOException {
        if (start == Start.CREATE) {
            Mirror.create(files);
        }
        PagedFile file = new PagedFile(files, cacheBytes / 4);
        try {
            if (start == Start.SALVAGE) {
                file.passOverLostWitnesses();
            } else if (start != Start.INSPECT) {
                file.settle();
            }
            if (start == Start.REPLACE) {
                file.erase();
            }
            return new PagedTree(file, start == Start.CREATE || start == Start.REPLACE, cacheBytes * 3 / 4);
        } catch (UncheckedIOException e) {
            file.close();
            throw e.getCause();
        } catch (IOException e) {
            file.close();
            throw e;
        }
    }

    byte @Nullable [] get(Key key) throws IOException {
        try {
            return map.get(pair(key));
        } catch (UncheckedIOException e) {
            throw e.getCause();
        }
    }

    /** The first {@code limit} rows from {@code from}, and before {@code to} if there is one. */
    List<Row> scan(Key from, @Nullable Key to, int limit) throws IOException {
        try {
            long visitsBefore = nodes.visitCount();
            List<Row> rows = new ArrayList<>();
            Iterator<Map.Entry<UUID, byte[]>> entries =
                    map.entryIterator(pair(from), true, to == null ? null : pair(to), false);
            while (rows.size() < limit && entries.hasNext()) {
                Map.Entry<UUID, byte[]> entry = entries.next();
                rows.add(new Row(
                        new Key(
                                entry.getKey().getMostSignificantBits(),
                                entry.getKey().getLeastSignificantBits()),
                        entry.getValue()));
            }
            emptyVisitCount.add(Math.max(0, nodes.visitCount() - visitsBefore - rows.size() - SCAN_OVERHEAD_NODES));
            return rows;
        } catch (UncheckedIOException e) {
            throw e.getCause();
        }
    }

    byte @Nullable [] apply(Row change) throws IOException {
        changed = true;
        try {
            byte[] before =
                    change.isRemoval() ? map.remove(pair(change.key())) : map.put(pair(change.key()), change.value());
            rowBytes += weight(change.valueOrNull()) - weight(before);
            return before;
        } catch (UncheckedIOException e) {
            throw e.getCause();
        }
    }

    private static int weight(byte @Nullable [] value) {
        return value == null ? 0 : ROW_OVERHEAD_BYTES + value.length;
    }

    void commit() throws IOException {
        try {
            nodes.commit();
        } catch (UncheckedIOException e) {
            throw e.getCause();
        }
        file.commit(rowBytes());
        changed = false;
    }

    /** At least so many empty leaves have scans walked through since the files were opened. */
    long emptyVisitCount() {
        return emptyVisitCount.sum();
    }

    boolean isCommitted() {
        return !changed;
    }

    /** About what the rows would take in a new file. It is too little for a tree that began in format 1. */
    long rowBytes() {
        return Math.max(0, rowBytes);
    }

    PagedFile file() {
        return file;
    }

    NodeStore nodes() {
        return nodes;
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
