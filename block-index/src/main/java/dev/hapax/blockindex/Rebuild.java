package dev.hapax.blockindex;

import static java.util.Objects.requireNonNull;

import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A copy of a tree in the making, in draft files beside each of its own. Rows are copied in order, and a change to one
 * that has been copied is made here too. Until {@link #replace}, nothing depends on the drafts.
 */
final class Rebuild implements Closeable {
    private static final int SCAN_ROWS = 256;

    private final TreeFiles files;
    private final PagedTree source;
    private final PagedTree draft;

    /** The first key that has not been copied; null once all have. */
    private @Nullable Key next = new Key(Long.MIN_VALUE, Long.MIN_VALUE);

    Rebuild(TreeFiles files, PagedTree source, long cacheBytes) throws IOException {
        this.files = files;
        this.source = source;
        this.draft = PagedTree.start(files.drafts(), PagedTree.Start.CREATE, cacheBytes);
    }

    /** Hears of a change to the source. */
    void changed(Row change) throws IOException {
        if (next == null || change.key().compareTo(next) < 0) {
            draft.apply(change);
        }
    }

    /** Copies about so much more, and says whether the drafts are now whole, durable, and fit to take the files' place. */
    boolean copy(long maxBytes) throws IOException {
        long endBytes = draft.rowBytes() + maxBytes;
        while (next != null && draft.rowBytes() < endBytes) {
            List<Row> rows = source.scan(next, null, SCAN_ROWS + 1);
            for (Row row : rows.subList(0, Math.min(SCAN_ROWS, rows.size()))) {
                draft.apply(row);
            }
            next = rows.size() > SCAN_ROWS ? rows.get(SCAN_ROWS).key() : null;
        }
        if (next != null || !source.isCommitted()) {
            // Or the last step would have to wait for all of them, and on a full disk they would stay in memory.
            draft.file().flush();
            draft.file().mirror().syncPages();
            return false;
        }
        draft.commit();
        draft.file().mirror().succeed(source.file().mirror().state());
        return true;
    }

    long copiedBytes() {
        return draft.rowBytes();
    }

    /** Puts the drafts in place, the first copy's first. After a crash between the two, {@link Mirror} finds the second. */
    void replace() throws IOException {
        draft.close();
        for (Path copy : files.paths()) {
            files.disk().rename(TreeFiles.draftOf(copy), copy);
            files.disk().syncFolder(requireNonNull(copy.getParent()));
        }
    }

    static void deleteDrafts(TreeFiles files) throws IOException {
        for (Path draft : files.drafts().paths()) {
            for (Path file : List.of(draft, TreeFiles.journalOf(draft))) {
                if (files.disk().exists(file)) {
                    files.disk().delete(file);
                }
            }
        }
    }

    @Override
    public void close() throws IOException {
        draft.close();
    }
}
