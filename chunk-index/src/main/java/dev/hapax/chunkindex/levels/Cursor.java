package dev.hapax.chunkindex.levels;

import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.chunkindex.shared.PageFile;
import java.io.IOException;
import java.nio.ByteBuffer;

/** Goes through the entries of a {@link Run} in order. */
final class Cursor {
    private static final int BUFFER_PAGES = 32;

    private final Run run;
    private final ByteBuffer pages;
    private final EntryList entries;
    private int nextPage;
    private int index;

    Cursor(Run run) throws IOException {
        this.run = run;
        int pageCount = Math.min(BUFFER_PAGES, run.entryPageCount());
        this.pages = LogPage.allocate(pageCount);
        this.entries = new EntryList(pageCount * LogPage.ENTRIES);
        refill();
    }

    boolean hasEntry() {
        return index < entries.size();
    }

    long hash() {
        return entries.high(index);
    }

    long low() {
        return entries.low(index);
    }

    long value() {
        return entries.value(index);
    }

    void copyTo(RunWriter writer) throws IOException {
        writer.add(entries, index);
    }

    void advance() throws IOException {
        if (++index == entries.size()) {
            refill();
        }
    }

    private void refill() throws IOException {
        entries.clear();
        index = 0;
        int pageCount = Math.min(BUFFER_PAGES, run.entryPageCount() - nextPage);
        if (pageCount > 0) {
            run.read(nextPage, pages.clear().limit(pageCount * PageFile.PAGE_BYTES));
            for (int page = 0; page < pageCount; page++) {
                LogPage.collect(pages, page, entries);
            }
            if (entries.size()
                    != Math.min(pageCount * LogPage.ENTRIES, run.entryCount() - nextPage * LogPage.ENTRIES)) {
                throw run.file().damage(nextPage);
            }
            nextPage += pageCount;
        }
    }
}
