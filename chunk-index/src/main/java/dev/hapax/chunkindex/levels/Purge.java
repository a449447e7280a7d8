package dev.hapax.chunkindex.levels;

import dev.hapax.chunkindex.shared.EntryList;
import java.io.IOException;
import java.util.List;
import java.util.Set;
import java.util.function.LongPredicate;

/** One pass over the runs that there were when it began, which rids them of the entries of dead chunks. */
public final class Purge {
    /** A run is left as it is unless more than one entry in so many is dead. */
    private static final int TOLERATED_ODDS = 64;

    private final LongPredicate live;
    private final Set<Run> left;
    private long droppedCount;

    Purge(LongPredicate live, Set<Run> runs) {
        this.live = live;
        this.left = runs;
    }

    public boolean isDone() {
        return left.isEmpty();
    }

    public long droppedCount() {
        return droppedCount;
    }

    /** Takes a run off the list, and says whether it was there. */
    boolean claim(Run run) {
        return left.remove(run);
    }

    /** Whether to copy an entry with this value. One that is refused counts as dropped. */
    boolean keeps(long value) {
        boolean kept = isLive(value);
        droppedCount += kept ? 0 : 1;
        return kept;
    }

    /** What is to stand in place of a run: itself, a smaller one, or none. */
    List<Run> rewrite(Run run, int depth, RunWriter writer) throws IOException {
        int deadCount = 0;
        for (Cursor cursor = new Cursor(run); cursor.hasEntry(); cursor.advance()) {
            deadCount += isLive(cursor.value()) ? 0 : 1;
        }
        if (deadCount <= run.entryCount() / TOLERATED_ODDS) {
            return List.of(run);
        }
        droppedCount += deadCount;
        if (deadCount < run.entryCount()) {
            for (Cursor cursor = new Cursor(run); cursor.hasEntry(); cursor.advance()) {
                if (isLive(cursor.value())) {
                    cursor.copyTo(writer);
                }
            }
        }
        return writer.finish(depth);
    }

    private boolean isLive(long value) {
        return value == EntryList.TOMBSTONE || live.test(value);
    }
}
