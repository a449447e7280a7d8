package dev.hapax.blockindex;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.DamageException;
import dev.hapax.core.Internal;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Disk;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Ordered rows in files, with an atomic commit.
 *
 * <p>MapDB keeps the leaves that removals empty, and a scan walks through them until it meets a row. An owner that
 * empties tables puts a row after each one that it scans. MapDB never shrinks its file either, so a tree that is mostly
 * waste, or whose empty leaves slow scans, is {@linkplain #rebuildSome rebuilt} in new files, while it is in use.
 */
public final class Tree implements Closeable {
    private static final Logger LOG = LoggerFactory.getLogger(Tree.class);

    /** Twice the size of an empty tree. */
    private static final long TOLERATED_BYTES = 4 << 20;

    /** Rebuilding a page takes about as long as walking through so many empty leaves. */
    private static final long VISITS_PER_PAGE = 64;

    private final TreeFiles files;
    private final long cacheBytes;
    private volatile PagedTree current;
    private Consumer<Row> observer = change -> {};
    private volatile @Nullable Rebuild rebuild;

    /** After a fault that may last, so that the same work is not done in vain again and again. */
    private volatile boolean rebuildFailed;

    /** How far the last rebuild came, if it was given up. A tree that began in format 1 undercounts its rows. */
    private long abandonedAtBytes;

    private boolean settleIsDue;

    private Tree(TreeFiles files, PagedTree.Start start, long cacheBytes) throws IOException {
        this.files = files;
        this.cacheBytes = cacheBytes;
        this.current = PagedTree.start(files, start, cacheBytes);
    }

    /** Starts an empty tree, in place of any that is there. It can be opened after its first commit. */
    public static Tree create(Disk disk, Path path, long storeId, long cacheBytes) throws IOException {
        return create(TreeFiles.single(disk, path, storeId), cacheBytes);
    }

    @Internal
    public static Tree create(TreeFiles files, long cacheBytes) throws IOException {
        return new Tree(files, PagedTree.Start.CREATE, cacheBytes);
    }

    public static Tree open(Disk disk, Path path, long storeId, long cacheBytes) throws IOException {
        return new Tree(TreeFiles.single(disk, path, storeId), PagedTree.Start.OPEN, cacheBytes);
    }

    /** Starts an empty tree that takes the place of the one in these files, all at once, at its first commit. */
    @Internal
    public static Tree replace(TreeFiles files, long cacheBytes) throws IOException {
        return new Tree(files, PagedTree.Start.REPLACE, cacheBytes);
    }

    /** Opens a tree without changing its files. It can be read at once, and committed after {@link #settle}. */
    @Internal
    public static Tree inspect(TreeFiles files, long cacheBytes) throws IOException {
        return new Tree(files, PagedTree.Start.INSPECT, cacheBytes);
    }

    /**
     * Finishes a commit that a crash interrupted, clears up after a rebuild that did not end, and makes a missing copy
     * again if there is room. Only the thread that changes the tree may call it.
     */
    @Internal
    public void settle() throws IOException {
        current.file().settle();
        settleIsDue = false;
        if (rebuild == null) {
            Rebuild.deleteDrafts(files);
        }
    }

    /** The same, but an interrupted commit is only made durable, and is finished before the next change. */
    @Internal
    public void settleLazily() throws IOException {
        settleIsDue = current.file().mirror().secure();
        if (settleIsDue) {
            Rebuild.deleteDrafts(files);
        } else {
            settle();
        }
    }

    private void settleIfDue() throws IOException {
        if (settleIsDue) {
            settle();
        }
    }

    /** The copies that are missing or incomplete. */
    @Internal
    public List<Path> lackingCopies() {
        Mirror mirror = current.file().mirror();
        return mirror.isFormatOne() ? List.of() : mirror.lacking();
    }

    /** The size of all copies. */
    @Internal
    public long diskBytes() {
        return current.file().mirror().sizeBytes();
    }

    public byte @Nullable [] get(Key key) throws IOException {
        while (true) {
            PagedTree tree = current;
            try {
                return tree.get(key);
            } catch (IOException e) {
                throwUnlessReplaced(tree, e);
            }
        }
    }

    /** The first {@code limit} rows from {@code from}, and before {@code to}. */
    public List<Row> scan(Key from, Key to, int limit) throws IOException {
        while (true) {
            PagedTree tree = current;
            try {
                return tree.scan(from, to, limit);
            } catch (IOException e) {
                throwUnlessReplaced(tree, e);
            }
        }
    }

    /** The end of a rebuild closes the old files under their readers. */
    private void throwUnlessReplaced(PagedTree tree, IOException failure) throws IOException {
        if (tree == current) {
            throw failure;
        }
    }

    /** Changes a row, visibly at once and durably at the next commit, and returns its old value. */
    public byte @Nullable [] apply(Row change) throws IOException {
        settleIfDue();
        byte[] before = current.apply(change);
        observer.accept(change);
        try {
            if (rebuild != null) {
                rebuild.changed(change);
            }
        } catch (IOException e) {
            abandonRebuild(e);
        }
        return before;
    }

    /** Shows each change from now on, after it has become visible. */
    public void observe(Consumer<Row> newObserver) {
        observer = newObserver;
    }

    /** Makes all changes durable at once. It may be tried again after a {@link NoSpaceException}, and no other. */
    public void commit() throws IOException {
        settleIfDue();
        try {
            current.commit();
        } catch (NoSpaceException e) {
            if (rebuild != null) {
                abandonRebuild(e);
            }
            throw e;
        }
    }

    /**
     * Whether a rebuild is under way, or the files are over twice what the rows need, or scans have lost as much time in
     * empty leaves as a rebuild takes.
     */
    @Internal
    public boolean wantsRebuild() {
        Superblock last = current.file().mirror().state();
        boolean wasteful = last.pageCount() * Page.BYTES > 2 * last.rowBytes() + TOLERATED_BYTES
                || current.emptyVisitCount() > last.pageCount() * VISITS_PER_PAGE;
        return rebuild != null || (!rebuildFailed && wasteful);
    }

    /**
     * Starts a rebuild, or goes on with it for about so many bytes, and says whether there is more to do. It gives up if
     * there is no room, or a copy is lacking. Only the thread that changes the tree may call it; if it throws, the tree
     * can still be read, but must not be changed.
     */
    @Internal
    public boolean rebuildSome(long maxBytes) throws IOException {
        settleIfDue();
        try {
            if (!lackingCopies().isEmpty() || !hasRoomForDrafts()) {
                throw new NoSpaceException("no space left for a rebuild");
            }
            rebuild = rebuild != null ? rebuild : new Rebuild(files, current, cacheBytes / 8);
            if (!rebuild.copy(maxBytes)) {
                return true;
            }
        } catch (IOException e) {
            abandonRebuild(e);
            return false;
        }
        try {
            rebuild.replace();
            PagedTree old = current;
            current = PagedTree.start(files, PagedTree.Start.OPEN, cacheBytes);
            old.close();
            rebuild = null;
            abandonedAtBytes = 0;
            Rebuild.deleteDrafts(files);
            return false;
        } catch (NoSpaceException e) {
            throw new IOException(e.getMessage(), e);
        }
    }

    /** Both drafts may be on one disk. They are to leave as much free as they take, and must leave half of that. */
    private boolean hasRoomForDrafts() throws IOException {
        long neededBytes = rebuild == null
                ? 4 * (Math.max(current.rowBytes(), abandonedAtBytes) + TOLERATED_BYTES)
                : rebuild.copiedBytes() + TOLERATED_BYTES;
        for (Path copy : files.paths()) {
            if (files.disk().freeBytes(requireNonNull(copy.getParent())) < neededBytes) {
                return false;
            }
        }
        return true;
    }

    private void abandonRebuild(IOException cause) throws IOException {
        if (!(cause instanceof NoSpaceException)) {
            rebuildFailed = true;
            LOG.warn("{}; the block index keeps its unused space until the next start", cause.getMessage());
        }
        Rebuild abandoned = rebuild;
        rebuild = null;
        if (abandoned != null) {
            abandonedAtBytes = abandoned.copiedBytes();
            abandoned.close();
        }
        Rebuild.deleteDrafts(files);
    }

    /** The size of one copy. A rebuild lowers it. */
    public long sizeBytes() {
        return current.file().sizeBytes();
    }

    /** Reads every page from the disk, to find damage that the caches hide, and mends what the other copy can. */
    public void verify() throws IOException {
        verify(0, sizeBytes(), (damage, written) -> {});
    }

    /** The same for the pages in a range of {@link #sizeBytes}. It reads them all before it throws for the first that is lost. */
    @Internal
    public void verify(long from, long to, TreeFiles.Listener listener) throws IOException {
        PagedTree tree = current;
        DamageException first = null;
        long end = Math.min(to, tree.file().sizeBytes()) / Page.BYTES;
        for (long number = Math.max(1, from / Page.BYTES); number < end && tree == current; number++) {
            try {
                tree.file().verify(number, listener);
            } catch (DamageException e) {
                first = first == null ? e : first;
            } catch (IOException e) {
                throwUnlessReplaced(tree, e);
            }
        }
        if (first != null) {
            throwUnlessReplaced(tree, first);
        }
    }

    /** Closes the files, and drops what was not committed. */
    @Override
    public void close() throws IOException {
        PagedTree tree = current;
        try (tree) {
            if (rebuild != null) {
                rebuild.close();
            }
        }
    }
}
