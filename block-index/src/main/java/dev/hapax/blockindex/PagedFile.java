package dev.hapax.blockindex;

import static com.google.common.base.Preconditions.checkState;
import static java.util.Objects.requireNonNull;

import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.crypto.Encryption;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;

/**
 * An endless array of bytes, zero where never written, with checksummed pages and an atomic commit.
 *
 * <p>Changed pages go to the journals of a {@link Mirror}, which commits them, and new ones straight to their place. One thread writes and commits; readers see
 * its writes at once and do not wait for its syncs. With a key, the mirror sees only encrypted pages; see {@link PageLayout}.
 */
final class PagedFile implements Closeable {
    private static final int MAX_DIRTY_PAGES = 256;
    private static final int BATCH_PAGES = 32;

    private final ReadWriteLock lock = new ReentrantReadWriteLock();

    /** Changed pages: in memory, or by their index in the journal. */
    private final NavigableMap<Long, byte[]> dirty = new TreeMap<>();

    private final Map<Long, Long> journalled = new HashMap<>();
    private final Mirror mirror;
    private final Path path;
    private final Encryption encryption;
    private final PageLayout layout;
    private boolean passOverLostWitnesses;
    private boolean journalFull;

    /** The pages of the last commit, and the new ones that have been written since. */
    private long pageCount;

    /**
     * Pages that single numbers were read from, by their number. MapDB finds each record through one of these.
     * A page that is also dirty is the same array in both.
     */
    private final AtomicReferenceArray<@Nullable Cached> cached;

    private static final class Cached {
        private final long number;
        private final byte[] page;

        Cached(long number, byte[] page) {
            this.number = number;
            this.page = page;
        }
    }

    /** It changes no file before {@link #settle}. */
    PagedFile(TreeFiles files, long cacheBytes) throws IOException {
        path = files.paths().get(0);
        encryption = files.encryption();
        layout = new PageLayout(encryption);
        mirror = Mirror.open(files, journalled);
        pageCount = mirror.pageCount();
        cached = new AtomicReferenceArray<>((int) Math.min(1 << 24, 1 + cacheBytes / Page.BYTES));
        if (encryption.isOn() && pageCount == 0) {
            // Until the first commit, the root's place in the file holds only filler.
            dirty.put(PageLayout.ROOT, new byte[Page.BYTES]);
        }
    }

    /** Finishes a commit that a crash interrupted, and makes a missing copy. It waits while a commit is under way. */
    void settle() throws IOException {
        if (mirror.isUnsettled() && (!mirror.wasSettled() || !hasSpilled())) {
            mirror.settle(this::storedPage, lock.writeLock());
            endCommit();
        }
    }

    void read(long offset, byte[] target, int start, int count) throws IOException {
        lock.readLock().lock();
        try {
            int done = 0;
            while (done < count) {
                int within = (int) ((offset + done) % layout.contentBytes());
                int step = Math.min(count - done, layout.contentBytes() - within);
                byte[] page = page(layout.numberOf(offset + done), count <= Long.BYTES);
                System.arraycopy(page, within, target, start + done, step);
                done += step;
            }
        } finally {
            lock.readLock().unlock();
        }
    }

    /** Never fails for lack of space: pages that the journal cannot take wait in memory for the commit. */
    void write(long offset, byte[] source, int start, int count) throws IOException {
        lock.writeLock().lock();
        try {
            int done = 0;
            while (done < count) {
                long number = layout.numberOf(offset + done);
                int within = (int) ((offset + done) % layout.contentBytes());
                int step = Math.min(count - done, layout.contentBytes() - within);
                byte[] page = page(number, false);
                System.arraycopy(source, start + done, page, within, step);
                dirty.put(number, page);
                done += step;
            }
            if (dirty.size() > MAX_DIRTY_PAGES && !journalFull && mirror.wasSettled()) {
                spill();
            }
        } catch (NoSpaceException e) {
            journalFull = true;
        } finally {
            lock.writeLock().unlock();
        }
    }

    /** Makes every byte zero, whatever can or cannot be read. Like any write, that lasts only if it is committed. */
    void erase() throws IOException {
        for (long number = 1; number <= mirror.pageCount(); number++) {
            cached.set(slotOf(number), null);
            dirty.put(number, new byte[Page.BYTES]);
            spill();
        }
    }

    private byte[] page(long number, boolean keep) throws IOException {
        Cached known = cached.get(slotOf(number));
        if (known != null && known.number == number) {
            return known.page;
        }
        byte[] changed = dirty.get(number);
        byte[] page = changed != null ? changed : load(number);
        if (keep) {
            cached.set(slotOf(number), new Cached(number, page));
        }
        return page;
    }

    private int slotOf(long number) {
        return (int) (number % cached.length());
    }

    private byte[] load(long number) throws IOException {
        if (!encryption.isOn()) {
            return storedPage(number);
        }
        Long witness = witnessOf(number);
        if (witness == null ? number > pageCount && !journalled.containsKey(number) : witness == 0) {
            return new byte[Page.BYTES];
        }
        ByteBuffer message = ByteBuffer.wrap(storedPage(number), 0, Page.PAYLOAD_BYTES);
        ByteBuffer content = witness == null || witness == witnessIn(message)
                ? encryption.open(Encryption.Purpose.TREE_PAGE, number, message)
                : null;
        if (content == null) {
            throw new DamageException(path, "page " + number + " has been altered, or is of another time");
        }
        return ByteBuffer.allocate(Page.BYTES).put(content).array();
    }

    /** Returns null for a page that must speak for itself. */
    private @Nullable Long witnessOf(long number) throws IOException {
        PageLayout.Position position = layout.positionOf(number);
        try {
            return number == PageLayout.ROOT
                    ? null
                    : ByteBuffer.wrap(page(position.parent(), true)).getLong(position.offset());
        } catch (DamageException e) {
            if (passOverLostWitnesses) {
                return null;
            }
            throw e;
        }
    }

    private static long witnessIn(ByteBuffer message) {
        return message.getLong(Page.PAYLOAD_BYTES - Long.BYTES) | 1;
    }

    /** From now on a page whose witness is lost counts if it is genuine, which is as much as a salvage can know. */
    void passOverLostWitnesses() {
        passOverLostWitnesses = true;
    }

    /** A dirty page as it is to be stored. */
    private byte[] sealed(long number) throws IOException {
        byte[] page = requireNonNull(dirty.get(number));
        if (!encryption.isOn()) {
            return page;
        }
        ByteBuffer message = ByteBuffer.allocate(Page.BYTES);
        encryption.seal(Encryption.Purpose.TREE_PAGE, number, ByteBuffer.wrap(page, 0, layout.contentBytes()), message);
        if (number != PageLayout.ROOT) {
            PageLayout.Position position = layout.positionOf(number);
            byte[] parent = page(position.parent(), true);
            ByteBuffer.wrap(parent).putLong(position.offset(), witnessIn(message));
            dirty.put(position.parent(), parent);
        }
        return message.array();
    }

    private byte[] storedPage(long number) throws IOException {
        Long index = journalled.get(number);
        if (index != null) {
            return mirror.readJournal(index);
        }
        return number > pageCount ? new byte[Page.BYTES] : mirror.read(number);
    }

    /** The root of the witnesses waits for the commit, so that no state but a committed one can ever pass for genuine. */
    private void spill() throws IOException {
        for (int level = 0; level < Math.max(1, layout.topLevel()); level++) {
            spill(level);
        }
    }

    private void spill(int level) throws IOException {
        Map<Long, byte[]> batch = new TreeMap<>();
        List<Long> numbers = dirty.keySet().stream()
                .filter(number -> layout.positionOf(number).level() == level)
                .toList();
        for (long number : numbers) {
            byte[] page = sealed(number);
            Long index = journalled.get(number);
            if (index != null) {
                mirror.writeJournal(index, Map.of(number, page));
                dirty.remove(number);
            } else if (number > mirror.pageCount()) {
                writeNew(number, page);
                dirty.remove(number);
            } else {
                batch.put(number, page);
                if (batch.size() == BATCH_PAGES) {
                    appendToJournal(batch);
                }
            }
        }
        if (!batch.isEmpty()) {
            appendToJournal(batch);
        }
    }

    private void writeNew(long number, byte[] page) throws IOException {
        for (; pageCount + 1 < number; pageCount++) {
            mirror.writeNew(pageCount + 1, new byte[Page.BYTES]);
        }
        mirror.writeNew(number, page);
        pageCount = Math.max(pageCount, number);
    }

    private void appendToJournal(Map<Long, byte[]> batch) throws IOException {
        mirror.writeJournal(journalled.size() + 1L, batch);
        for (long number : batch.keySet()) {
            journalled.put(number, journalled.size() + 1L);
            dirty.remove(number);
        }
        batch.clear();
    }

    /** Writes the pages that wait in memory, or throws {@link NoSpaceException}. */
    void flush() throws IOException {
        flush(false);
    }

    private void flush(boolean withRoot) throws IOException {
        checkState(mirror.wasSettled(), "the tree has not been settled");
        lock.writeLock().lock();
        try {
            spill();
            if (withRoot) {
                spill(layout.topLevel());
            }
            journalFull = false;
        } finally {
            lock.writeLock().unlock();
        }
    }

    /** Throws {@link NoSpaceException} only while nothing is in doubt, so that it can be called again. */
    void commit(long rowBytes) throws IOException {
        flush(true);
        if (hasSpilled()) {
            mirror.commit(pageCount, journalled.size(), rowBytes);
            try {
                endCommit();
            } catch (NoSpaceException e) {
                throw new IOException(e.getMessage(), e);
            }
        }
    }

    private boolean hasSpilled() {
        return !journalled.isEmpty() || pageCount > mirror.pageCount();
    }

    private void endCommit() throws IOException {
        lock.writeLock().lock();
        try {
            journalled.clear();
        } finally {
            lock.writeLock().unlock();
        }
        mirror.clearJournals();
    }

    /** Reads a page from every copy, mends it and authenticates it, unless a commit is replacing it. */
    void verify(long number, TreeFiles.Listener listener) throws IOException {
        lock.readLock().lock();
        try {
            if (!journalled.containsKey(number)) {
                mirror.verify(number, listener);
                if (encryption.isOn() && !dirty.containsKey(number)) {
                    load(number);
                }
            }
        } finally {
            lock.readLock().unlock();
        }
    }

    Mirror mirror() {
        return mirror;
    }

    long sizeBytes() {
        return (1 + mirror.pageCount()) * Page.BYTES;
    }

    @Override
    public void close() throws IOException {
        mirror.close();
    }
}
