package dev.hapax.chunkindex.shared;

import java.io.IOException;
import java.nio.ByteBuffer;

/** Arrays of longs on {@link LogPage}s, 511 to a page. */
public final class WordPages {
    private static final int PAGE_WORDS = LogPage.PAYLOAD_BYTES / Long.BYTES;
    private static final int TRANSFER_WORDS = 256 * PAGE_WORDS;

    private WordPages() {}

    public static int pagesFor(long wordCount) {
        return (int) ((wordCount + PAGE_WORDS - 1) / PAGE_WORDS);
    }

    public static ByteBuffer pack(long[] words, int from, int to) {
        ByteBuffer pages = LogPage.allocate(pagesFor(to - from));
        for (int page = 0, next = from; next < to; page++, next += PAGE_WORDS) {
            LogPage.payload(pages, page).asLongBuffer().put(words, next, Math.min(PAGE_WORDS, to - next));
        }
        return pages;
    }

    public static void unpack(ByteBuffer pages, long[] words, int from, int to) {
        for (int page = 0, next = from; next < to; page++, next += PAGE_WORDS) {
            LogPage.payload(pages, page).asLongBuffer().get(words, next, Math.min(PAGE_WORDS, to - next));
        }
    }

    /** Writes an array to a new file. */
    public static PageFile write(IndexFolder folder, long[] words) throws IOException {
        PageFile file = folder.create();
        for (int from = 0, to; from < words.length; from = to) {
            to = from + Math.min(TRANSFER_WORDS, words.length - from);
            LogPage.append(file, pack(words, from, to));
        }
        return file;
    }

    /** Reads an array from a file of {@link #pagesFor} pages. */
    public static long[] read(PageFile file, int wordCount) throws IOException {
        file.verify();
        long[] words = new long[wordCount];
        for (int from = 0, to; from < wordCount; from = to) {
            to = from + Math.min(TRANSFER_WORDS, wordCount - from);
            unpack(LogPage.read(file, from / PAGE_WORDS, pagesFor(to - from)), words, from, to);
        }
        return words;
    }
}
