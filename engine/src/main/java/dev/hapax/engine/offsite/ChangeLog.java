package dev.hapax.engine.offsite;

import dev.hapax.blockindex.Row;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.Packer;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.function.LongSupplier;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The changes of the tree that the next recovery point is to get, as segments in local files. They are never synced, and
 * failing to keep them fails no checkpoint: it leaves a gap, and the next point starts from a scan of the tree.
 */
final class ChangeLog {
    private static final Logger LOG = LoggerFactory.getLogger(ChangeLog.class);

    private static final Pattern FILE_NAME = Pattern.compile("[0-9a-f]{16}");

    private final Disk disk;
    private final Path folder;
    private final int epoch;
    private final int segmentBytes;
    private final LongSupplier limitBytes;
    private final List<Segment> filed = new ArrayList<>();
    private long filedBytes;
    private Packer tail = new Packer();
    private boolean gap;
    private long nextId = new SecureRandom().nextLong();

    /** Changes that have been taken out: first those in files, then the tail. */
    record Batch(Deque<Segment> filed, Segment.Sealed tail) {}

    ChangeLog(Disk disk, Path folder, int epoch, int segmentBytes, LongSupplier limitBytes) throws IOException {
        this.disk = disk;
        this.folder = folder;
        this.epoch = epoch;
        this.segmentBytes = segmentBytes;
        this.limitBytes = limitBytes;
    }

    synchronized void add(Row change) {
        if (!gap) {
            Segment.append(tail, change);
            if (tail.sizeBytes() >= segmentBytes) {
                file(seal(tail));
                tail = new Packer();
            }
        }
    }

    synchronized Segment.Sealed seal(Packer rows) {
        return Segment.seal(epoch, nextId++, rows);
    }

    private void file(Segment.Sealed sealed) {
        try {
            if (!disk.exists(folder)) {
                disk.createFolder(folder);
            }
            try (DiskFile file = disk.create(path(sealed.segment()))) {
                file.write(0, ByteBuffer.wrap(sealed.content()));
            }
            filed.add(sealed.segment());
            filedBytes += sealed.content().length;
            gap = filedBytes > limitBytes.getAsLong();
        } catch (IOException e) {
            LOG.debug("writing to {} failed", folder, e);
            gap = true;
        }
    }

    /** Takes out the changes so far, or returns null if some are missing. */
    synchronized @Nullable Batch take() {
        Batch batch = gap ? null : new Batch(new ArrayDeque<>(filed), seal(tail));
        clear();
        return batch;
    }

    /** The content of a segment that was taken out. If it cannot be read, there is a gap. */
    byte[] read(Segment segment) throws IOException {
        try {
            byte[] content = disk.readAll(path(segment)).array();
            segment.rows(content, path(segment));
            return content;
        } catch (IOException e) {
            synchronized (this) {
                gap = true;
            }
            throw e;
        }
    }

    void delete(Segment segment) throws IOException {
        disk.delete(path(segment));
    }

    /** Forgets all changes so far, also those taken out. */
    synchronized void restart() throws IOException {
        gap = true;
        clear();
        disk.deleteFiles(folder, FILE_NAME);
        gap = false;
    }

    private void clear() {
        filed.clear();
        filedBytes = 0;
        tail = new Packer();
    }

    synchronized boolean hasGap() {
        return gap;
    }

    private Path path(Segment segment) {
        return folder.resolve(String.format("%016x", segment.id()));
    }
}
