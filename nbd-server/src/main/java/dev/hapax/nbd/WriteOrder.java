package dev.hapax.nbd;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Makes changes to one device that overlap take effect in their order of arrival, on whichever connections they came.
 * A client that gives up on a socket resends its writes on another, and the first copies must not land after what it
 * writes next. It is thread safe.
 */
final class WriteOrder {
    private @Nullable Turn newest;

    /**
     * Calls {@code start}, now or from another change's {@link Turn#end}, once no earlier change is in the way.
     *
     * @param afterPrevious whether a change that ends where this one starts is in the way too
     */
    void enter(long offset, long lengthBytes, boolean afterPrevious, Consumer<Turn> start) {
        Turn turn = new Turn(offset, offset + lengthBytes, afterPrevious, start);
        boolean waits;
        synchronized (this) {
            turn.older = newest;
            if (newest != null) {
                newest.newer = turn;
            }
            newest = turn;
            waits = turn.waitIfBlocked();
        }
        if (!waits) {
            start.accept(turn);
        }
    }

    /** A change that has arrived and not yet returned, in a list in order of arrival. */
    final class Turn {
        private final long from;
        private final long to;
        private final boolean afterPrevious;
        private final Consumer<Turn> start;
        private final List<Turn> waiters = new ArrayList<>(0);
        private @Nullable Turn older;
        private @Nullable Turn newer;

        private Turn(long from, long to, boolean afterPrevious, Consumer<Turn> start) {
            this.from = from;
            this.to = to;
            this.afterPrevious = afterPrevious;
            this.start = start;
        }

        /** Must be called once for every turn that was started. */
        void end() {
            synchronized (WriteOrder.this) {
                if (older != null) {
                    older.newer = newer;
                }
                if (newer != null) {
                    newer.older = older;
                } else {
                    newest = older;
                }
                waiters.removeIf(Turn::waitIfBlocked);
            }
            waiters.forEach(waiter -> waiter.start.accept(waiter));
        }

        private boolean waitIfBlocked() {
            for (Turn other = older; other != null; other = other.older) {
                if ((other.from < to && from < other.to) || (afterPrevious && other.to == from)) {
                    other.waiters.add(this);
                    return true;
                }
            }
            return false;
        }
    }
}
