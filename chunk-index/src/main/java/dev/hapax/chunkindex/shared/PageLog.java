package dev.hapax.chunkindex.shared;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Map;
import java.util.NavigableMap;
import java.util.concurrent.ConcurrentSkipListMap;

/**
 * An append-only sequence of {@link LogPage}s, in files that are deleted from the old end. Pages keep their numbers.
 *
 * <p>The manifest says where the log ends, so whatever a crash leaves beyond that is never read. Any thread may read
 * pages that the one writer does not {@link #dropBefore drop} meanwhile. Its part of a manifest is:
 *
 * <pre>
 * | first page 8 | file count 4 | for each: file 8, pages 4 |
 * </pre>
 */
public final class PageLog {
    private static final int TAIL_PAGES = 32;
    private static final int SCAN_PAGES = 256;
    private static final int MAX_SEGMENT_PAGES = 1 << 18;

    private final IndexFolder folder;
    private final int minSegmentPages;
    private final NavigableMap<Long, PageFile> segments = new ConcurrentSkipListMap<>();
    private boolean startsNewSegment;
    /** Pages from {@code written} to {@code end} wait here, to go out in one write. All three are guarded by this. */
    private ByteBuffer tail = LogPage.allocate(0);

    private long written;
    private long end;

    /** Takes the entries of one page, in a list that is then used again. */
    @FunctionalInterface
    public interface Visitor {
        void visit(long page, EntryList entries) throws IOException;
    }

    public PageLog(IndexFolder folder, ByteBuffer state, int minSegmentPages) throws IOException {
        this.folder = folder;
        this.minSegmentPages = minSegmentPages;
        if (state.hasRemaining()) {
            end = state.getLong();
            folder.require(end >= 0 && end < (1L << 52), "a log starts at an impossible page");
            for (int i = state.getInt(); i > 0; i--) {
                PageFile file = folder.claim(state.getLong(), state.getInt());
                file.verify();
                segments.put(end, file);
                end += file.pageCount();
            }
        }
        written = end;
    }

    /** Appends pages, and returns the number of the first. */
    public long append(ByteBuffer pages) throws IOException {
        long first = end;
        for (int page = 0; page < LogPage.pageCount(pages); page++) {
            if (end - written == TAIL_PAGES) {
                drain();
            }
            synchronized (this) {
                int offset = (int) (end - written) * PageFile.PAGE_BYTES;
                if (offset == tail.capacity()) {
                    tail = ByteBuffer.wrap(Arrays.copyOf(tail.array(), Math.max(PageFile.PAGE_BYTES, 2 * offset)));
                }
                tail.put(offset, pages, page * PageFile.PAGE_BYTES, PageFile.PAGE_BYTES);
                end++;
            }
        }
        return first;
    }

    public ByteBuffer read(long first, int count) throws IOException {
        ByteBuffer piece = readSome(first, count);
        if (LogPage.pageCount(piece) == count) {
            return piece;
        }
        ByteBuffer pages = LogPage.allocate(count).put(piece);
        while (pages.hasRemaining()) {
            int done = pages.position() / PageFile.PAGE_BYTES;
            pages.put(readSome(first + done, count - done));
        }
        return pages.flip();
    }

    public void scan(long from, long to, Visitor visitor) throws IOException {
        EntryList entries = new EntryList(LogPage.ENTRIES);
        for (long next = from; next < to; ) {
            ByteBuffer pages = readSome(next, (int) Math.min(SCAN_PAGES, to - next));
            for (int page = 0; page < LogPage.pageCount(pages); page++) {
                entries.clear();
                LogPage.collect(pages, page, entries);
                visitor.visit(next++, entries);
            }
        }
    }

    /** The first page that a file still holds. */
    public long start() {
        return segments.isEmpty() ? written : segments.firstKey();
    }

    /** The number that the next page gets. */
    public long end() {
        return end;
    }

    /** Whether {@link #dropBefore} would give up a file. */
    public boolean canDropBefore(long page) {
        Map.Entry<Long, PageFile> oldest = segments.firstEntry();
        return oldest != null && oldest.getKey() + oldest.getValue().pageCount() <= page;
    }

    public void dropBefore(long page) throws IOException {
        while (canDropBefore(page)) {
            folder.retire(segments.pollFirstEntry().getValue());
        }
    }

    /** Ends the newest file, so that all pages so far can be dropped. */
    void cut() throws IOException {
        drain();
        startsNewSegment = true;
    }

    /** Writes the pages that wait. It must come before {@link #stateBytes} and {@link #save}. */
    public void drain() throws IOException {
        for (int done = 0, count = (int) (end - written); done < count; ) {
            long limit = Math.max(minSegmentPages, Math.min(MAX_SEGMENT_PAGES, (end - start()) / 16));
            if (startsNewSegment
                    || segments.isEmpty()
                    || segments.lastEntry().getValue().pageCount() >= limit) {
                segments.put(written + done, folder.create());
                startsNewSegment = false;
            }
            PageFile file = segments.lastEntry().getValue();
            int some = (int) Math.min(count - done, limit - file.pageCount());
            LogPage.append(file, tail.slice(done * PageFile.PAGE_BYTES, some * PageFile.PAGE_BYTES));
            done += some;
        }
        synchronized (this) {
            written = end;
        }
    }

    public int stateBytes() {
        return 12 + 12 * segments.size();
    }

    public void save(ByteBuffer state) {
        state.putLong(start()).putInt(segments.size());
        segments.values().forEach(file -> state.putLong(file.id()).putInt(file.pageCount()));
    }

    /** Reads as many of the pages as lie together, and at least one. */
    private ByteBuffer readSome(long first, int count) throws IOException {
        synchronized (this) {
            folder.require(first >= 0 && first <= end - count, "it names a page outside its log");
            if (first >= written) {
                int offset = (int) (first - written) * PageFile.PAGE_BYTES;
                return LogPage.allocate(count).put(0, tail, offset, count * PageFile.PAGE_BYTES);
            }
        }
        Map.Entry<Long, PageFile> segment = segments.floorEntry(first);
        folder.require(segment != null, "it names a page before its log");
        int page = (int) (first - requireNonNull(segment).getKey());
        return LogPage.read(
                segment.getValue(), page, Math.min(count, segment.getValue().pageCount() - page));
    }
}
