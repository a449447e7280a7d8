package dev.hapax.chunkindex.levels;

import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.chunkindex.shared.PageFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Writes one {@link Run} after another from entries that come in order, always through the same buffers. */
final class RunWriter {
    private static final int BUFFER_PAGES = 32;
    private static final int BUFFER_ENTRIES = BUFFER_PAGES * LogPage.ENTRIES;

    private final IndexFolder folder;
    private final byte[] bytes = new byte[BUFFER_PAGES * PageFile.PAGE_BYTES];
    private final ByteBuffer pages = ByteBuffer.wrap(bytes);

    /** Kept to the end, since only then is the size of the filter known. */
    private long[] hashes = new long[LogPage.ENTRIES];

    private int count;
    private int bufferedCount;
    private @Nullable PageFile file;

    RunWriter(IndexFolder folder) {
        this.folder = folder;
    }

    void add(EntryList source, int index) throws IOException {
        if (bufferedCount == BUFFER_ENTRIES) {
            drain();
        }
        if (count == hashes.length) {
            hashes = Arrays.copyOf(hashes, count + count / 2);
        }
        hashes[count++] = source.high(index);
        LogPage.add(pages, bufferedCount++ / LogPage.ENTRIES, source, index);
    }

    /** The run of the entries since the last call, for a node at this depth; or none, if there were none. */
    List<Run> finish(int depth) throws IOException {
        if (count == 0) {
            return List.of();
        }
        Run run = Run.complete(drain(), depth, hashes, count);
        count = 0;
        file = null;
        return List.of(run);
    }

    private PageFile drain() throws IOException {
        PageFile target = file != null ? file : folder.create();
        file = target;
        int usedBytes = (bufferedCount + LogPage.ENTRIES - 1) / LogPage.ENTRIES * PageFile.PAGE_BYTES;
        LogPage.append(target, pages.slice(0, usedBytes));
        Arrays.fill(bytes, 0, usedBytes, (byte) 0);
        bufferedCount = 0;
        return target;
    }
}
