package dev.hapax.containers.bucket;

import dev.hapax.containers.FolderMedium;
import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.DiskFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.function.BiConsumer;
import java.util.function.LongPredicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The spool's files that cannot be read whole. The bucket gets what can be read of each, and the file stays where it is
 * until it can be read after all, or is collected. So a fault that passes costs nothing.
 */
final class UnreadableFiles {
    private static final Logger LOG = LoggerFactory.getLogger(UnreadableFiles.class);
    private static final int PAGE_BYTES = 4096;
    private static final String PROBE = "probe";

    private final Disk disk;
    private final Path path;
    private final FolderMedium folder;
    private final Uploader uploader;
    private final Map<Long, Entry> entries = new ConcurrentSkipListMap<>();

    private record Entry(int sizeBytes, int readPageCount, String description) {}

    @FunctionalInterface
    interface Uploader {
        void upload(long fileId, Remains remains) throws IOException;
    }

    /** The pages of a file that could be read. */
    static final class Remains {
        private final byte[] content;
        private final BitSet readPages = new BitSet();

        private Remains(int sizeBytes) {
            content = new byte[sizeBytes];
        }

        int sizeBytes() {
            return content.length;
        }

        /** The file, with the bytes of another copy where it could not be read, and zeroes beyond the end of that. */
        byte[] over(byte[] copy) {
            byte[] merged = Arrays.copyOf(copy, content.length);
            readPages.stream()
                    .forEach(page ->
                            page(page).get(merged, page * PAGE_BYTES, page(page).remaining()));
            return merged;
        }

        private int pageCount() {
            return (content.length + PAGE_BYTES - 1) / PAGE_BYTES;
        }

        private ByteBuffer page(int number) {
            return ByteBuffer.wrap(
                    content, number * PAGE_BYTES, Math.min(PAGE_BYTES, content.length - number * PAGE_BYTES));
        }
    }

    UnreadableFiles(Disk disk, Path path, FolderMedium folder, Uploader uploader) {
        this.disk = disk;
        this.path = path;
        this.folder = folder;
        this.uploader = uploader;
    }

    /** Reads a file page by page, after a fault. Returns it if that succeeds; if not, it is now one of these. */
    byte @Nullable [] rescue(long fileId, int sizeBytes, IOException fault) throws IOException {
        Remains remains = readPages(fileId, sizeBytes);
        int readCount = remains.readPages.cardinality();
        if (readCount > 0 && readCount == remains.pageCount()) {
            return remains.content;
        }
        requireWorkingDisk();
        Entry known = entries.get(fileId);
        if (known == null || readCount > known.readPageCount) {
            if (readCount > 0) {
                upload(fileId, remains);
            }
            String description = asDamage(fileId, fault).getMessage()
                    + (readCount > 0
                            ? "; it stays in the spool, and the bucket has all but " + (remains.pageCount() - readCount)
                                    + " of its " + remains.pageCount() + " pages"
                            : "; it cannot be uploaded, and recovery points go on without it");
            entries.put(fileId, new Entry(sizeBytes, readCount, description));
            LOG.warn("{}; `hapax check` says what it affects", description);
        }
        return null;
    }

    private Remains readPages(long fileId, int sizeBytes) {
        Remains remains = new Remains(sizeBytes);
        folder.forget(fileId);
        for (int page = 0; page < remains.pageCount(); page++) {
            try {
                folder.read(fileId, (long) page * PAGE_BYTES, remains.page(page));
                remains.readPages.set(page);
            } catch (IOException e) {
                LOG.debug("page {} of file {} cannot be read", page, fileId, e);
            }
        }
        return remains;
    }

    private void upload(long fileId, Remains remains) throws IOException {
        try {
            uploader.upload(fileId, remains);
        } catch (DamageException e) {
            LOG.warn("{}; leaving it as it is", e.getMessage());
        }
    }

    /** When the whole disk fails, a restore is near, and the last points that lack nothing must not be replaced. */
    private synchronized void requireWorkingDisk() throws IOException {
        try (DiskFile probe = disk.create(path.resolve(PROBE))) {
            probe.write(0, ByteBuffer.allocate(1));
            probe.sync();
        } catch (NoSpaceException e) {
            LOG.debug("the disk of {} is full, and answers", path, e);
        }
        disk.delete(path.resolve(PROBE));
    }

    DamageException asDamage(long fileId, IOException fault) {
        return fault instanceof DamageException damage
                ? damage
                : new DamageException(folder.describe(fileId), "it cannot be read (" + fault + ")", fault);
    }

    boolean contains(long fileId) {
        return entries.containsKey(fileId);
    }

    void remove(long fileId) {
        entries.remove(fileId);
    }

    /** Shows each file's id and size. */
    void forEach(BiConsumer<Long, Integer> visitor) {
        entries.forEach((id, entry) -> visitor.accept(id, entry.sizeBytes));
    }

    List<String> describe(LongPredicate which) {
        return entries.entrySet().stream()
                .filter(entry -> which.test(entry.getKey()))
                .map(entry -> entry.getValue().description)
                .toList();
    }
}
