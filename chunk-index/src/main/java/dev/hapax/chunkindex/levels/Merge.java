package dev.hapax.chunkindex.levels;

import dev.hapax.chunkindex.shared.EntryList;
import java.io.IOException;
import java.util.List;
import java.util.function.LongPredicate;
import org.jspecify.annotations.Nullable;

/** Merges the oldest runs of a node. Of each key the newest entry stays, unless it is dead or hides nothing. */
final class Merge {
    private final Node node;
    private final RunWriter writer;
    private final LongPredicate keeps;

    /** Oldest first. */
    private final Cursor[] cursors;

    Merge(Node node, List<Run> oldest, RunWriter writer, LongPredicate keeps) throws IOException {
        this.node = node;
        this.writer = writer;
        this.keeps = keeps;
        this.cursors = new Cursor[oldest.size()];
        for (int run = 0; run < cursors.length; run++) {
            cursors[run] = new Cursor(oldest.get(run));
        }
    }

    /** The node with one run in place of them. */
    Node inPlace() throws IOException {
        for (int child = 0; child < Node.FANOUT; child++) {
            copyShareOf(child);
        }
        return node.replacing(0, cursors.length, writer.finish(node.depth));
    }

    /** The node without them, and each of its children with a run more. */
    Node intoChildren() throws IOException {
        Node result = node.replacing(0, cursors.length, List.of());
        for (int child = 0; child < Node.FANOUT; child++) {
            copyShareOf(child);
            result = result.withChild(child, node.child(child).withNewest(writer.finish(node.depth + 1)));
        }
        return result;
    }

    private void copyShareOf(int child) throws IOException {
        Node below = node.child(child);
        for (Cursor least = least(); least != null && node.childOf(least.hash()) <= child; least = least()) {
            long hash = least.hash();
            long low = least.low();
            if (least.value() == EntryList.TOMBSTONE ? below.mayHold(hash) : keeps.test(least.value())) {
                least.copyTo(writer);
            }
            for (Cursor cursor : cursors) {
                if (cursor.hasEntry() && cursor.hash() == hash && cursor.low() == low) {
                    cursor.advance();
                }
            }
        }
    }

    /** The newest of the cursors that are at the least key. */
    private @Nullable Cursor least() {
        Cursor least = null;
        for (Cursor cursor : cursors) {
            if (cursor.hasEntry()
                    && (least == null
                            || cursor.hash() < least.hash()
                            || (cursor.hash() == least.hash() && cursor.low() <= least.low()))) {
                least = cursor;
            }
        }
        return least;
    }
}
