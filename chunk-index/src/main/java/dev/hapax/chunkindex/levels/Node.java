package dev.hapax.chunkindex.levels;

import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.core.DamageException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A node of the trie, for the hashes that begin with its {@code 2 * depth} bits. Its runs are newer than its children's.
 * It never changes. In a manifest it is:
 *
 * <pre>
 * | run count 4 | for each, oldest first: file 8, entries 4 | for each of four children: present 1, and then that node |
 * </pre>
 */
final class Node {
    static final int FANOUT = 4;
    static final int MAX_DEPTH = 24;

    private static final int LEVEL_BITS = 2;

    final int depth;

    /** The least of its hashes. */
    final long first;

    /** Oldest first. */
    private final Run[] runs;

    private final @Nullable Node[] children;

    private Node(int depth, long first, Run[] runs, @Nullable Node[] children) {
        this.depth = depth;
        this.first = first;
        this.runs = runs;
        this.children = children;
    }

    static Node emptyRoot() {
        return new Node(0, Long.MIN_VALUE, new Run[0], new Node[FANOUT]);
    }

    /** Where a hash lies among those of a node at this depth, as an unsigned fraction. */
    static long within(long hash, int depth) {
        return (hash ^ Long.MIN_VALUE) << (LEVEL_BITS * depth);
    }

    /** This empty node, with what a manifest has for it. */
    Node load(IndexFolder folder, ByteBuffer state) throws DamageException {
        List<Run> named = new ArrayList<>();
        for (int left = state.getInt(); left > 0; left--) {
            named.add(Run.load(folder, state, depth));
        }
        Node node = withRuns(named);
        for (int child = 0; child < FANOUT; child++) {
            if (state.get() != 0) {
                folder.require(depth < MAX_DEPTH, "its trie is too deep");
                node = node.withChild(child, child(child).load(folder, state));
            }
        }
        return node;
    }

    void save(ByteBuffer state) {
        state.putInt(runs.length);
        runs().forEach(run -> run.save(state));
        for (Node child : children) {
            state.put((byte) (child == null ? 0 : 1));
            if (child != null) {
                child.save(state);
            }
        }
    }

    /** Without its children's. */
    int stateBytes() {
        return Integer.BYTES + runs.length * Run.STATE_BYTES + FANOUT;
    }

    /** The key's newest value here or below, or 0. */
    long get(long hash, long low) throws IOException {
        for (Node node = this; node != null; node = node.children[node.childOf(hash)]) {
            for (int run = node.runs.length - 1; run >= 0; run--) {
                long value = node.runs[run].get(hash, low);
                if (value != 0) {
                    return value;
                }
            }
        }
        return 0;
    }

    /** Whether a filter here or below lets the hash pass. */
    boolean mayHold(long hash) throws IOException {
        for (Node node = this; node != null; node = node.children[node.childOf(hash)]) {
            for (Run run : node.runs) {
                if (run.mayHold(hash)) {
                    return true;
                }
            }
        }
        return false;
    }

    List<Run> runs() {
        return Arrays.asList(runs);
    }

    int childOf(long hash) {
        return (int) (within(hash, depth) >>> (Long.SIZE - LEVEL_BITS));
    }

    /** A child, which may be an empty one. */
    Node child(int index) {
        Node child = children[index];
        long offset = (long) index << (Long.SIZE - LEVEL_BITS * (depth + 1));
        return child != null ? child : new Node(depth + 1, first + offset, new Run[0], new Node[FANOUT]);
    }

    Node withChild(int index, Node child) {
        @Nullable Node[] changed = children.clone();
        boolean empty = child.runs.length == 0 && Arrays.equals(child.children, new Node[FANOUT]);
        changed[index] = empty ? null : child;
        return new Node(depth, first, runs, changed);
    }

    Node withNewest(List<Run> added) {
        return replacing(runs.length, runs.length, added);
    }

    /** This node with other runs in place of those from {@code from} to {@code to - 1}. */
    Node replacing(int from, int to, List<Run> others) {
        List<Run> changed = new ArrayList<>(runs().subList(0, from));
        changed.addAll(others);
        changed.addAll(runs().subList(to, runs.length));
        return withRuns(changed);
    }

    /** This trie with a change to the node that stands where another does. */
    Node changing(Node place, UnaryOperator<Node> change) {
        if (depth == place.depth) {
            return change.apply(this);
        }
        int index = childOf(place.first);
        return withChild(index, child(index).changing(place, change));
    }

    /** Shows this node and all below it, parents first. */
    void forEach(Consumer<Node> visitor) {
        visitor.accept(this);
        for (Node child : children) {
            if (child != null) {
                child.forEach(visitor);
            }
        }
    }

    private Node withRuns(List<Run> others) {
        return new Node(depth, first, others.toArray(Run[]::new), children);
    }
}
