package dev.hapax.chunkindex.flashstore;

import static java.util.Objects.requireNonNull;

import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.chunkindex.shared.PageFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * FlashStore's tables as they were at one page of the log, so that a restart replays only the pages from there on.
 * Each table has a file, which the next checkpoint keeps if the table has not changed. Its part of a manifest is:
 *
 * <pre>
 * | page 8 | table count 4 | for each: file 8, pages 4, the table's state |
 * </pre>
 */
final class TableCheckpoint {
    private final IndexFolder folder;
    private final int minTailPages;
    private Map<CuckooTable, PageFile> files = new LinkedHashMap<>();
    private ByteBuffer saved = ByteBuffer.allocate(12);
    private long page;

    TableCheckpoint(IndexFolder folder, ByteBuffer state, long oldestPosition, int minTailPages) throws IOException {
        this.folder = folder;
        this.minTailPages = minTailPages;
        if (state.hasRemaining()) {
            int start = state.position();
            page = state.getLong();
            long lowestBase = 0;
            for (int i = state.getInt(); i > 0; i--) {
                PageFile file = folder.claim(state.getLong(), state.getInt());
                CuckooTable table = CuckooTable.load(folder, file, state, oldestPosition);
                folder.require(
                        table.base() >= lowestBase && table.base() / LogPage.ENTRIES <= page,
                        "its tables are out of order");
                lowestBase = table.base();
                files.put(table, file);
            }
            saved = state.slice(start, state.position() - start);
        }
    }

    /** The first page that the tables do not cover. */
    long page() {
        return page;
    }

    List<CuckooTable> tables() {
        return List.copyOf(files.keySet());
    }

    /** Takes a checkpoint if the log's tail has outgrown it, so that checkpoints add at most half to the writing. */
    void takeIfDue(CuckooTables tables, long logEnd) throws IOException {
        long changedBytes = tables.list().stream()
                .filter(CuckooTable::changed)
                .mapToLong(CuckooTable::memoryBytes)
                .sum();
        if (!tables.takeMerged() && logEnd - page < Math.max(minTailPages, 2 * changedBytes / PageFile.PAGE_BYTES)) {
            return;
        }
        int bytes = tables.list().stream()
                .mapToInt(table -> 12 + table.stateBytes())
                .sum();
        saved = ByteBuffer.allocate(12 + bytes)
                .putLong(logEnd)
                .putInt(tables.list().size());
        Map<CuckooTable, PageFile> current = new LinkedHashMap<>();
        for (CuckooTable table : tables.list()) {
            PageFile file = table.changed() ? table.write(folder) : requireNonNull(files.remove(table));
            current.put(table, file);
            table.save(saved.putLong(file.id()).putInt(file.pageCount()));
        }
        for (PageFile obsolete : files.values()) {
            folder.retire(obsolete);
        }
        saved.flip();
        files = current;
        page = logEnd;
    }

    ByteBuffer state() {
        return saved.duplicate();
    }
}
