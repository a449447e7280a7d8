package dev.hapax.chunkindex.bloomstore;

import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.shared.BloomFilter;
import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.chunkindex.shared.PageFile;
import dev.hapax.chunkindex.shared.PageLog;
import dev.hapax.chunkindex.shared.Partition;
import dev.hapax.chunkindex.shared.SlicedFilters;
import dev.hapax.chunkindex.shared.WordPages;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;

/**
 * A BloomStore instance: a one-page buffer, its earlier pages, and a Bloom filter for each of those.
 *
 * <p>The newest filters wait in RAM until there are eight. The rest form the chain on flash, bit-sliced, with each
 * block of rows on a page of its own, so a lookup reads one page of the chain however long that is:
 *
 * <pre>
 * | 20 pages, one a block: 24 planes of 170 rows | 2 pages of words: prefilter 640, page numbers 192 |
 * </pre>
 *
 * <p>Its part of a manifest is {@code | chain's first page 8 | filters in the chain 4 | pages 4 | for each page whose
 * filter is in RAM: number 8 |}.
 */
final class BloomPartition extends Partition {
    private static final SlicedFilters.Shape SHAPE = new SlicedFilters.Shape(20, 170, 8);
    private static final int PLANE_FILTERS = SlicedFilters.PLANE_FILTERS;
    private static final int PREFILTER_WORDS = 640;
    private static final int SUMMARY_PAGES = 2;
    static final int CHAIN_PAGES = SHAPE.blockCount() + SUMMARY_PAGES;

    private final PageLog log;
    private final PageLog chains;
    /** Only ever appended to, so a lookup may use the part it saw. */
    private final long[] pages;

    private final SlicedFilters waiting = new SlicedFilters(SHAPE);
    /** With under three bits a key, one hash is the best number. */
    private final BloomFilter prefilter = new BloomFilter(new long[PREFILTER_WORDS], 1);

    private int chainedCount;
    private long chainPage;

    BloomPartition(IndexKey start, PageLog log, PageLog chains, int chainLength) {
        super(start, LogPage.ENTRIES);
        this.log = log;
        this.chains = chains;
        this.pages = new long[chainLength];
    }

    @Override
    protected long get(long high, long low) throws IOException {
        long hash = Hashes.of(high, low);
        long matches;
        int chained;
        long chain;
        synchronized (this) {
            int index = find(high, low);
            if (index >= 0) {
                return buffer.value(index);
            }
            if (!prefilter.mightContain(hash)) {
                return 0;
            }
            matches = waiting.matches(hash);
            chained = chainedCount;
            chain = chainPage;
        }
        long value = search(matches, chained, high, low);
        if (value == 0 && chained > 0) {
            byte[] block = chains.read(chain + SHAPE.blockOf(hash), 1).array();
            for (int plane = chained / PLANE_FILTERS - 1; plane >= 0 && value == 0; plane--) {
                value = search(SHAPE.match(block, plane * SHAPE.blockRows(), hash), plane * PLANE_FILTERS, high, low);
            }
        }
        return value;
    }

    /** Reads the pages whose filters matched, newest first, until one has the key. */
    private long search(long matches, int firstFilter, long high, long low) throws IOException {
        long value = 0;
        for (long left = matches; left != 0 && value == 0; left ^= Long.highestOneBit(left)) {
            int filter = firstFilter + Long.SIZE - 1 - Long.numberOfLeadingZeros(left);
            value = LogPage.find(log.read(pages[filter], 1), high, low);
        }
        return value;
    }

    @Override
    protected int find(long high, long low) {
        int index = buffer.size() - 1;
        while (index >= 0 && !buffer.hasKey(index, high, low)) {
            index--;
        }
        return index;
    }

    @Override
    protected void writeRun() throws IOException {
        addPage(log.append(LogPage.of(buffer)), buffer);
    }

    private void addPage(long page, EntryList entries) {
        long[] filter = SHAPE.filterOf(entries);
        synchronized (this) {
            pages[runCount()] = page;
            waiting.append(filter);
            prefilter.addAll(entries);
        }
    }

    /** Writes the chain anew, longer by the whole planes that wait. */
    @Override
    protected void settle() throws IOException {
        int planeCount = waiting.count() / PLANE_FILTERS;
        if (planeCount == 0) {
            return;
        }
        int rows = SHAPE.blockRows();
        ByteBuffer blocks =
                chainedCount == 0 ? LogPage.allocate(SHAPE.blockCount()) : chains.read(chainPage, SHAPE.blockCount());
        for (int block = 0; block < SHAPE.blockCount(); block++) {
            for (int plane = 0; plane < planeCount; plane++) {
                int offset = (chainedCount / PLANE_FILTERS + plane) * rows;
                LogPage.payload(blocks, block).put(offset, waiting.plane(plane), block * rows, rows);
            }
        }
        long[] summary = Arrays.copyOf(prefilter.words(), PREFILTER_WORDS + pages.length);
        System.arraycopy(pages, 0, summary, PREFILTER_WORDS, pages.length);
        long newChain = chains.append(blocks);
        chains.append(WordPages.pack(summary, 0, summary.length));
        synchronized (this) {
            chainPage = newChain;
            chainedCount += planeCount * PLANE_FILTERS;
            waiting.dropOldest(planeCount * PLANE_FILTERS);
        }
    }

    void moveChainIfBefore(long page) throws IOException {
        if (chainedCount > 0 && chainPage < page) {
            long moved = chains.append(chains.read(chainPage, CHAIN_PAGES));
            synchronized (this) {
                chainPage = moved;
            }
        }
    }

    @Override
    protected void scan(PageLog.Visitor visitor) throws IOException {
        for (int from = 0, to = 1; from < runCount(); from = to++) {
            while (to < runCount() && pages[to] == pages[to - 1] + 1) {
                to++;
            }
            log.scan(pages[from], pages[to - 1] + 1, visitor);
        }
    }

    @Override
    protected int runCount() {
        return chainedCount + waiting.count();
    }

    @Override
    protected long oldestPage() {
        return pages[0];
    }

    @Override
    protected int pageCount() {
        return runCount();
    }

    @Override
    protected long memoryBytes() {
        long words = PREFILTER_WORDS + (long) pages.length;
        return OVERHEAD_BYTES + PageFile.PAGE_BYTES + words * Long.BYTES + waiting.memoryBytes();
    }

    @Override
    protected int stateBytes() {
        return 16 + waiting.count() * Long.BYTES;
    }

    @Override
    protected void save(ByteBuffer state) {
        state.putLong(chainPage).putInt(chainedCount).putInt(runCount());
        for (int i = chainedCount; i < runCount(); i++) {
            state.putLong(pages[i]);
        }
    }

    void load(IndexFolder folder, ByteBuffer state) throws IOException {
        chainPage = state.getLong();
        chainedCount = state.getInt();
        int pageCount = state.getInt();
        folder.require(
                pageCount >= 0 && pageCount < pages.length && chainedCount == pageCount - pageCount % PLANE_FILTERS,
                "a chain has an impossible length");
        if (chainedCount > 0) {
            long[] summary = new long[PREFILTER_WORDS + pages.length];
            WordPages.unpack(chains.read(chainPage + SHAPE.blockCount(), SUMMARY_PAGES), summary, 0, summary.length);
            System.arraycopy(summary, 0, prefilter.words(), 0, PREFILTER_WORDS);
            System.arraycopy(summary, PREFILTER_WORDS, pages, 0, pages.length);
        }
        while (runCount() < pageCount) {
            long page = state.getLong();
            EntryList entries = new EntryList(LogPage.ENTRIES);
            LogPage.collect(log.read(page, 1), 0, entries);
            addPage(page, entries);
        }
    }
}
