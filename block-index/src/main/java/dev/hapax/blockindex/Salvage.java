package dev.hapax.blockindex;

import static com.google.common.base.Preconditions.checkState;

import dev.hapax.core.Internal;
import java.io.Closeable;
import java.io.IOException;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.List;

/** Reads what is left of a tree that has lost pages in all its copies. */
@Internal
public final class Salvage implements Closeable {
    private static final int SCAN_ROWS = 1024;
    private static final Key FIRST = new Key(Long.MIN_VALUE, Long.MIN_VALUE);
    private static final Key LAST = new Key(Long.MAX_VALUE, Long.MAX_VALUE);

    private final PagedTree tree;

    /** The last node that could not be read, or 0. */
    private long lostId;

    /** The keys that a lost node stood for, both ends included. Any of them may have had a row. */
    public record Gap(Key first, Key last) {}

    public Salvage(TreeFiles files, long cacheBytes) throws IOException {
        tree = PagedTree.start(files, PagedTree.Start.SALVAGE, cacheBytes);
        // A lost node is read as an empty last leaf, where a lookup finds nothing and a scan ends.
        tree.nodes().passOverLostNodes(id -> lostId = id);
    }

    /** Shows every row that can be read, in order, and returns the gaps. */
    public List<Gap> read(BlockIndex.Visitor visitor) throws IOException {
        List<Gap> gaps = new ArrayList<>();
        Key next = FIRST;
        while (true) {
            lostId = 0;
            List<Row> rows = tree.scan(next, LAST, SCAN_ROWS);
            long stoppedAt = lostId;
            for (Row row : rows) {
                visitor.accept(row);
                next = after(row.key());
            }
            if (rows.size() == SCAN_ROWS) {
                continue;
            }
            if (stoppedAt == 0) {
                return gaps;
            }
            Gap gap = gapFrom(next);
            gaps.add(gap);
            if (gap.last.equals(LAST)) {
                return gaps;
            }
            next = after(gap.last);
        }
    }

    /** The first gap at or after a key, before which there is no row. */
    private Gap gapFrom(Key from) throws IOException {
        Key first = from;
        long id = lostNodeOf(first);
        while (id == 0) {
            // The rest of a leaf that can be read. Each node stands for one run of keys.
            long leaf = tree.nodes().lastId();
            Key end =
                    lastWith(first, key -> lostNodeOf(key) == 0 && tree.nodes().lastId() == leaf);
            checkState(!end.equals(LAST), "a scan met a lost node that no lookup meets");
            first = after(end);
            id = lostNodeOf(first);
        }
        long lost = id;
        return new Gap(first, lastWith(first, key -> lostNodeOf(key) == lost));
    }

    private long lostNodeOf(Key key) throws IOException {
        lostId = 0;
        return tree.get(key) == null ? lostId : 0;
    }

    private interface Test {
        boolean holds(Key key) throws IOException;
    }

    /** The end of the one run of keys that pass a test, which starts at or before {@code first}. */
    private static Key lastWith(Key first, Test test) throws IOException {
        BigInteger low = number(first);
        BigInteger high = number(LAST);
        while (low.compareTo(high) < 0) {
            BigInteger middle = low.add(high).add(BigInteger.ONE).shiftRight(1);
            if (test.holds(key(middle))) {
                low = middle;
            } else {
                high = middle.subtract(BigInteger.ONE);
            }
        }
        return key(low);
    }

    private static Key after(Key key) {
        return key(number(key).add(BigInteger.ONE));
    }

    private static BigInteger number(Key key) {
        return BigInteger.valueOf(key.table())
                .shiftLeft(Long.SIZE)
                .add(BigInteger.valueOf(key.id()))
                .subtract(BigInteger.valueOf(Long.MIN_VALUE));
    }

    private static Key key(BigInteger number) {
        return new Key(number.shiftRight(Long.SIZE).longValue(), number.longValue() + Long.MIN_VALUE);
    }

    @Override
    public void close() throws IOException {
        tree.close();
    }
}
