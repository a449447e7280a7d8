package dev.hapax.engine.offsite;

import dev.hapax.blockindex.Row;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The changes of the tree that the next recovery point is to get. They are synced to a {@link ChangeFile} before the tree
 * commits them, so they outlive a crash. Failing to keep them fails no checkpoint: it leaves a gap, and the next point
 * starts from a scan of the tree.
 *
 * <p>Each commit has a random <i>mark</i>, which the tree and a point both hold. Each start and each point begins a new file.
 * Changes are used only if they lead without a break from the point's mark to the tree's, so whatever else the files hold
 * is harmless: commits that a crash cut short, or those of another copy of the store.
 */
final class ChangeLog {
    private static final Logger LOG = LoggerFactory.getLogger(ChangeLog.class);

    private final Disk disk;
    private final Path folder;
    private final Encryption encryption;
    private final int epoch;
    private final int segmentBytes;
    private final LongSupplier limitBytes;
    private final SecureRandom random = new SecureRandom();
    private long nextId = random.nextLong();

    /** The commit after which the changes begin, and the last that they complete. */
    private long fromMark;

    private long lastMark;

    /** The changes that are not in the file yet. */
    private Packer tail = new Packer();
    /** All the changes, while they are few. A point then needs no file, and so no room on the disk. */
    private @Nullable Packer few;
    /** Null if it lacks any. */
    private @Nullable ChangeFile file;

    private long filedBytes;
    /** Whether changes that were taken out could not be read. */
    private boolean unreadable;

    ChangeLog(Disk disk, Path folder, Encryption encryption, int epoch, int segmentBytes, LongSupplier limitBytes) {
        this.encryption = encryption;
        this.disk = disk;
        this.folder = folder;
        this.epoch = epoch;
        this.segmentBytes = segmentBytes;
        this.limitBytes = limitBytes;
    }

    /** The mark in the row {@link Tables#VERSION}. A commit that has no nonce is known by its version alone. */
    static long markOf(byte @Nullable [] version) {
        if (version == null) {
            return 0;
        }
        Unpacker in = new Unpacker(version);
        return in.number() + (in.hasMore() ? in.fixed64() : 0);
    }

    /** Goes on from a point, with a tree that earlier runs may have taken further. It writes nothing. */
    synchronized void resume(long pointMark, long treeMark) {
        begin(treeMark);
        if (pointMark != treeMark) {
            fromMark = pointMark;
            few = null;
            try {
                filedBytes = disk.treeBytes(folder);
            } catch (IOException e) {
                LOG.debug("listing {} failed", folder, e);
                file = null;
            }
        }
    }

    private void begin(long mark) {
        fromMark = mark;
        lastMark = mark;
        tail = new Packer();
        few = new Packer();
        file = new ChangeFile(disk, folder, encryption, mark);
        filedBytes = 0;
    }

    /** Hears a change of the tree. The version is the last row of a commit. */
    synchronized void add(Row change) {
        boolean ends = change.key().equals(Tables.VERSION);
        lastMark = ends ? markOf(change.valueOrNull()) : lastMark;
        if (few != null) {
            Segment.append(few, change);
            few = few.sizeBytes() < segmentBytes ? few : null;
        }
        if (file != null) {
            Segment.append(tail, change);
            if (ends || tail.sizeBytes() >= segmentBytes / 4) {
                fileTail(file, ends ? lastMark : 0);
            }
        }
    }

    private void fileTail(ChangeFile target, long mark) {
        try {
            target.append(new ChangeFile.Block(tail.view(), mark));
            filedBytes += tail.sizeBytes();
            file = filedBytes > limitBytes.getAsLong() ? null : target;
        } catch (IOException e) {
            LOG.debug("writing to {} failed", folder, e);
            file = null;
        }
        tail = new Packer();
    }

    synchronized Segment.Sealed seal(Packer rows) {
        return Segment.seal(epoch, nextId++, rows, encryption);
    }

    /** Takes out the changes up to the commit that has just been made, or returns null if some are missing. */
    synchronized @Nullable Batch take() {
        if (hasGap()) {
            return null;
        }
        Batch batch = new Batch(fromMark, lastMark, few == null ? null : seal(few));
        begin(lastMark);
        return batch;
    }

    /** Hears that a point has the changes that were taken out. */
    void release() {
        // No lock, which would keep checkpoints waiting. Only the caller begins files.
        Path current = new ChangeFile(disk, folder, encryption, fromMark()).path();
        try {
            if (disk.isFolder(folder)) {
                for (String name : disk.list(folder)) {
                    Path path = folder.resolve(name);
                    if (ChangeFile.NAME.matcher(name).matches() && !path.equals(current) && !disk.isFolder(path)) {
                        disk.delete(path);
                    }
                }
            }
        } catch (IOException e) {
            LOG.debug("files stay in {} until the next point", folder, e);
        }
    }

    private synchronized long fromMark() {
        return fromMark;
    }

    /** Forgets all changes so far, also those taken out. A scan of the tree is to follow. */
    void restart() {
        synchronized (this) {
            // A commit may be half way, so these changes follow on from no point.
            begin(random.nextLong());
            unreadable = false;
        }
        release();
    }

    synchronized boolean hasGap() {
        return unreadable || (few == null && file == null);
    }

    /** Changes that have been taken out, a segment at a time. */
    final class Batch {
        private final long endMark;
        private @Nullable ChangeFile source;
        private Segment.@Nullable Sealed next;

        private Batch(long startMark, long endMark, Segment.@Nullable Sealed all) {
            this.endMark = endMark;
            this.source = all == null ? new ChangeFile(disk, folder, encryption, startMark) : null;
            this.next = all;
        }

        long endMark() {
            return endMark;
        }

        /** The same segment until {@link #advance}. It is null at the end, and if this finds a gap. */
        Segment.@Nullable Sealed peek() {
            if (next == null && source != null) {
                try {
                    next = seal(readRows());
                } catch (IOException e) {
                    LOG.warn(
                            "the next recovery point sends all rows, since {} lacks changes: {}", folder, e.toString());
                    source = null;
                    synchronized (ChangeLog.this) {
                        unreadable = true;
                    }
                }
            }
            return next;
        }

        /** Whether these changes have one. Later changes do not count. */
        boolean hasGap() {
            synchronized (ChangeLog.this) {
                return unreadable;
            }
        }

        void advance() {
            next = null;
        }

        private Packer readRows() throws IOException {
            Packer rows = new Packer();
            while (source != null && rows.sizeBytes() < segmentBytes) {
                ChangeFile.Block block = source.read();
                rows.raw(block.rows());
                if (block.mark() != 0) {
                    // Where a later run began, the rest of this file was never committed.
                    ChangeFile later = new ChangeFile(disk, folder, encryption, block.mark());
                    source = block.mark() == endMark ? null : disk.exists(later.path()) ? later : source;
                }
            }
            return rows;
        }
    }
}
