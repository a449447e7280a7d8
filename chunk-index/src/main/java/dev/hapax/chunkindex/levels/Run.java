package dev.hapax.chunkindex.levels;

import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.chunkindex.shared.PageFile;
import dev.hapax.chunkindex.shared.WordPages;
import dev.hapax.core.DamageException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.concurrent.atomic.AtomicReferenceArray;
import org.jspecify.annotations.Nullable;

/**
 * A file of entries, sorted by the hash of their key, which stands in place of the key's upper half. It never changes.
 *
 * <pre>
 * | pages of 170 entries | filter: pages of 63 lines of 512 bits | fences: the first hash of each page of entries |
 * </pre>
 *
 * <p>A key sets one bit in each word of one line. A page of the filter is read when it is first probed, and the fences
 * at the first hit; both then stay in RAM.
 */
final class Run {
    static final int STATE_BYTES = 12;

    private static final int BITS_PER_KEY = 13;
    private static final int LINE_WORDS = 8;
    private static final int PAGE_LINES = 63;
    private static final int MAX_ENTRIES = 1 << 26;
    private static final int OBJECT_BYTES = 400;

    private final PageFile file;
    private final int depth;
    private final int entryCount;
    private final int lineCount;
    private final AtomicReferenceArray<long @Nullable []> filter;
    private volatile long @Nullable [] fences;

    private Run(PageFile file, int depth, int entryCount) {
        this.file = file;
        this.depth = depth;
        this.entryCount = entryCount;
        this.lineCount = lineCount(entryCount);
        this.filter = new AtomicReferenceArray<>(filterPageCount(entryCount));
    }

    static Run load(IndexFolder folder, ByteBuffer state, int depth) throws DamageException {
        long id = state.getLong();
        int count = state.getInt();
        folder.require(count > 0 && count <= MAX_ENTRIES, "it names an impossible run");
        int pageCount = entryPageCount(count) + filterPageCount(count) + WordPages.pagesFor(entryPageCount(count));
        return new Run(folder.claim(id, pageCount), depth, count);
    }

    void save(ByteBuffer state) {
        state.putLong(file.id()).putInt(entryCount);
    }

    /** Adds the filter and the fences to a file that has the entries with these hashes, and makes it durable. */
    static Run complete(PageFile file, int depth, long[] hashes, int count) throws IOException {
        Run run = new Run(file, depth, count);
        ByteBuffer pages = LogPage.allocate(filterPageCount(count));
        int next = 0;
        for (int page = 0; page < filterPageCount(count); page++) {
            long[] words = run.newFilterPage(page);
            for (; next < count && run.lineOf(hashes[next]) / PAGE_LINES == page; next++) {
                int start = run.lineOf(hashes[next]) % PAGE_LINES * LINE_WORDS;
                long bits = Hashes.mix(hashes[next]);
                for (int word = 0; word < LINE_WORDS; word++, bits >>>= 6) {
                    words[start + word] |= 1L << bits;
                }
            }
            LogPage.payload(pages, page).asLongBuffer().put(words);
            run.filter.set(page, words);
        }
        LogPage.append(file, pages);
        long[] firsts = new long[entryPageCount(count)];
        for (int page = 0; page < firsts.length; page++) {
            firsts[page] = hashes[page * LogPage.ENTRIES];
        }
        LogPage.append(file, WordPages.pack(firsts, 0, firsts.length));
        run.fences = firsts;
        file.sync();
        file.close();
        return run;
    }

    boolean mayHold(long hash) throws IOException {
        int line = lineOf(hash);
        long[] words = filterPage(line / PAGE_LINES);
        int start = line % PAGE_LINES * LINE_WORDS;
        long bits = Hashes.mix(hash);
        // Without a branch for each word, the processor can fetch the lines of several runs at once.
        long all = 1;
        for (int word = 0; word < LINE_WORDS; word++, bits >>>= 6) {
            all &= words[start + word] >>> bits;
        }
        return all != 0;
    }

    /** The key's value, or 0. */
    long get(long hash, long low) throws IOException {
        if (!mayHold(hash)) {
            return 0;
        }
        long[] firsts = fences();
        for (int page = lastAtMost(firsts, hash); page >= 0; page--) {
            long value = LogPage.find(read(page, LogPage.allocate(1)), hash, low);
            // Keys with one hash may lie on both sides of a fence.
            if (value != 0 || firsts[page] != hash) {
                return value;
            }
        }
        return 0;
    }

    /** Fills a buffer, up to its limit, with pages from this one on. */
    ByteBuffer read(int firstPage, ByteBuffer pages) throws IOException {
        file.readUnopened(firstPage, pages);
        return LogPage.checked(file, firstPage, pages);
    }

    PageFile file() {
        return file;
    }

    int entryCount() {
        return entryCount;
    }

    int entryPageCount() {
        return entryPageCount(entryCount);
    }

    /** What it takes once all of its filter has been probed. */
    long memoryBytes() {
        return ((long) lineCount * LINE_WORDS + entryPageCount() + 3L * filter.length()) * Long.BYTES + OBJECT_BYTES;
    }

    private int lineOf(long hash) {
        return Hashes.scale(Node.within(hash, depth), lineCount);
    }

    private long[] filterPage(int page) throws IOException {
        long[] words = filter.get(page);
        if (words == null) {
            words = newFilterPage(page);
            WordPages.unpack(read(entryPageCount() + page, LogPage.allocate(1)), words, 0, words.length);
            filter.set(page, words);
        }
        return words;
    }

    private long[] newFilterPage(int page) {
        return new long[Math.min(PAGE_LINES, lineCount - page * PAGE_LINES) * LINE_WORDS];
    }

    private long[] fences() throws IOException {
        long[] firsts = fences;
        if (firsts == null) {
            firsts = new long[entryPageCount()];
            ByteBuffer pages = LogPage.allocate(WordPages.pagesFor(firsts.length));
            WordPages.unpack(read(firsts.length + filter.length(), pages), firsts, 0, firsts.length);
            fences = firsts;
        }
        return firsts;
    }

    /** The index of the last value that is not above a hash, or -1. */
    private static int lastAtMost(long[] sorted, long hash) {
        int from = 0;
        for (int to = sorted.length; from < to; ) {
            int middle = (from + to) >>> 1;
            if (sorted[middle] <= hash) {
                from = middle + 1;
            } else {
                to = middle;
            }
        }
        return from - 1;
    }

    private static int entryPageCount(int entryCount) {
        return (entryCount + LogPage.ENTRIES - 1) / LogPage.ENTRIES;
    }

    private static int lineCount(int entryCount) {
        return entryCount * BITS_PER_KEY / (LINE_WORDS * Long.SIZE) + 1;
    }

    private static int filterPageCount(int entryCount) {
        return (lineCount(entryCount) + PAGE_LINES - 1) / PAGE_LINES;
    }
}
