package dev.hapax.blockindex;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.crypto.Encryption;

/**
 * Which pages of a {@link PagedFile} hold its bytes. Without encryption, all do.
 *
 * <p>With it, a page's payload is one message, which proves that it was once written there, but not that it was the last.
 * So each has a <i>witness</i>, the random end of that message, in a page above it. Those form a tree of four levels, with
 * page 1 as its root and each page ahead of those below it. A witness of 0 stands for a page of zeroes.
 *
 * <pre>
 * | root | level 3 | level 2 | level 1 | 505 pages of bytes | level 1 | 505 pages of bytes | ...
 * </pre>
 */
final class PageLayout {
    static final long ROOT = 1;

    private final int contentBytes;
    private final int fanOut;

    /** By level: how many pages a page heads, with itself, and how many of those hold bytes. */
    private final long[] spans;

    private final long[] capacities;

    /** Where a page's witness is. The root has none, and its parent is 0. */
    record Position(int level, long parent, int offset) {}

    PageLayout(Encryption encryption) {
        contentBytes = Page.PAYLOAD_BYTES - encryption.trailerBytes();
        fanOut = contentBytes / Long.BYTES;
        spans = new long[encryption.isOn() ? 5 : 1];
        capacities = new long[spans.length];
        for (int level = 0; level < spans.length; level++) {
            spans[level] = level == 0 ? 1 : 1 + fanOut * spans[level - 1];
            capacities[level] = level == 0 ? 1 : fanOut * capacities[level - 1];
        }
    }

    int contentBytes() {
        return contentBytes;
    }

    /** The level of the root, or 0 if no page has a witness. */
    int topLevel() {
        return spans.length - 1;
    }

    /** The number of the page that holds a byte. */
    long numberOf(long offset) {
        long index = offset / contentBytes;
        if (topLevel() == 0) {
            return 1 + index;
        }
        checkArgument(index < capacities[topLevel()], "the block index is full");
        long number = ROOT;
        for (int level = topLevel() - 1; level >= 0; level--) {
            number += 1 + index / capacities[level] % fanOut * spans[level];
        }
        return number;
    }

    Position positionOf(long number) {
        Position position = new Position(topLevel(), 0, 0);
        long reached = ROOT;
        while (position.level > 0 && reached != number) {
            long span = spans[position.level - 1];
            long child = (number - reached - 1) / span;
            position = new Position(position.level - 1, reached, (int) child * Long.BYTES);
            reached += 1 + child * span;
        }
        return position;
    }
}
