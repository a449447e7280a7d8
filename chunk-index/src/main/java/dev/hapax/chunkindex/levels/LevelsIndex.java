package dev.hapax.chunkindex.levels;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.EntryMap;
import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.LongPredicate;
import org.jspecify.annotations.Nullable;

/**
 * Each sync writes its changes as a {@link Run} of the root. A {@link Node} with four runs merges them, and gives each
 * of its four children a quarter, so that runs keep their size at every level and no merge grows with the index. The
 * manifest is the root.
 *
 * <p>Entries are filed under a hash of their key, so that the trie is even whatever the keys. The hash and the key's
 * lower half determine the key.
 */
public final class LevelsIndex implements ChunkIndex {
    private static final FileHeader MANIFEST = new FileHeader("HPXILEVL", 1);

    /** An entry of the buffer with its slots and its place in the order, and its share of the writer's hashes. */
    private static final int CHANGE_BYTES = 64;

    private static final int INDEX_BITS = 20;
    private static final int PURGE_STEP_RUNS = 4;

    private final IndexFolder folder;
    private final RunWriter writer;
    private final int maxChanges;
    private final int smallNodeEntries;

    /** Guarded by itself, except that the one thread that changes it may read it freely. */
    private final EntryMap changes = new EntryMap(0);

    private long[] order = new long[0];
    private volatile Node root;
    private volatile long entryCount;
    private volatile long memoryBytes;
    private volatile long diskBytes;
    private @Nullable Purge purge;

    private LevelsIndex(IndexFolder folder, ByteBuffer state, long cacheBytes, IndexTuning tuning) throws IOException {
        this.folder = folder;
        this.writer = new RunWriter(folder);
        this.maxChanges =
                Integer.highestOneBit((int) Math.max(256, Math.min(1 << INDEX_BITS, cacheBytes / CHANGE_BYTES)));
        this.smallNodeEntries = tuning.smallNodeEntries();
        this.root = state.hasRemaining() ? Node.emptyRoot().load(folder, state) : Node.emptyRoot();
        count(nodes());
    }

    public static LevelsIndex open(Disk disk, Path path, long cacheBytes, IndexTuning tuning) throws IOException {
        IndexFolder folder = new IndexFolder(disk, path, MANIFEST);
        return folder.load(state -> new LevelsIndex(folder, state, cacheBytes, tuning));
    }

    @Override
    public @Nullable ChunkAddress get(IndexKey key) throws IOException {
        long value = valueOf(key.high(), key.low());
        return value > 0 ? ChunkAddress.unpack(value) : null;
    }

    /** A packed address, {@link EntryList#TOMBSTONE}, or 0. */
    @SuppressWarnings("ReferenceEquality") // The question is whether the trie has been replaced.
    public long valueOf(long high, long low) throws IOException {
        long hash = Hashes.of(high, low);
        long change = changeOf(hash, low);
        if (change != 0) {
            return change;
        }
        while (true) {
            Node seen = root;
            try {
                return seen.get(hash, low);
            } catch (IOException e) {
                if (root == seen) {
                    throw e;
                }
            }
        }
    }

    /** False if the filters rule the key out. One that cannot be read rules nothing out. Any thread may ask. */
    public boolean mayHold(IndexKey key) {
        long hash = Hashes.of(key.high(), key.low());
        try {
            return changeOf(hash, key.low()) != 0 || root.mayHold(hash);
        } catch (IOException e) {
            return true;
        }
    }

    private long changeOf(long hash, long low) {
        synchronized (changes) {
            return changes.entries().size() == 0 ? 0 : changes.get(hash, low);
        }
    }

    @Override
    public void put(IndexKey key, ChunkAddress address) throws IOException {
        record(key.high(), key.low(), address.pack());
    }

    @Override
    public void remove(IndexKey key, ChunkAddress address) throws IOException {
        if (address.equals(get(key))) {
            record(key.high(), key.low(), EntryList.TOMBSTONE);
        }
    }

    /** Gives a key a packed address, or {@link EntryList#TOMBSTONE}. */
    public void record(long high, long low, long value) throws IOException {
        synchronized (changes) {
            changes.put(Hashes.of(high, low), low, value);
        }
        if (changes.entries().size() >= maxChanges) {
            sync(mark());
        }
    }

    @Override
    public void sync(long mark) throws IOException {
        if (changes.entries().size() > 0) {
            root = root.withNewest(write(changes.entries()));
            synchronized (changes) {
                changes.clear();
            }
            mergeSome();
        }
        commit(mark);
    }

    private List<Run> write(EntryList entries) throws IOException {
        int count = entries.size();
        order = order.length < count ? new long[Math.min(maxChanges, 2 * count)] : order;
        for (int at = 0; at < count; at++) {
            order[at] = (entries.high(at) >> INDEX_BITS << INDEX_BITS) | at;
        }
        Arrays.sort(order, 0, count);
        // The few entries whose hashes begin alike are put right by insertion.
        for (int at = 1; at < count; at++) {
            for (int to = at; to > 0 && precedes(entries, order[to], order[to - 1]); to--) {
                long moved = order[to];
                order[to] = order[to - 1];
                order[to - 1] = moved;
            }
        }
        for (int at = 0; at < count; at++) {
            writer.add(entries, indexOf(order[at]));
        }
        return writer.finish(0);
    }

    private static boolean precedes(EntryList entries, long one, long other) {
        if (one >> INDEX_BITS != other >> INDEX_BITS) {
            return false;
        }
        int byHash = Long.compare(entries.high(indexOf(one)), entries.high(indexOf(other)));
        return byHash < 0 || (byHash == 0 && entries.low(indexOf(one)) < entries.low(indexOf(other)));
    }

    private static int indexOf(long packed) {
        return (int) packed & ((1 << INDEX_BITS) - 1);
    }

    /**
     * A new run costs each level a quarter of a merge. All the nodes of a level fall due together, so a sync does only a
     * little more than that, the fullest nodes first.
     */
    private void mergeSome() throws IOException {
        int levelCount = 1 + nodes().stream().mapToInt(node -> node.depth).max().orElse(0);
        for (int left = 1 + (levelCount + 1) / Node.FANOUT; left > 0; left--) {
            Node fullest = root;
            for (Node node : nodes()) {
                int more = node.runs().size() - fullest.runs().size();
                fullest = more > 0 || (more == 0 && node.depth < fullest.depth) ? node : fullest;
            }
            if (fullest.runs().size() < Node.FANOUT) {
                return;
            }
            merge(fullest);
        }
    }

    private void merge(Node node) throws IOException {
        List<Run> oldest = node.runs().subList(0, Node.FANOUT);
        Purge running = purge;
        Merge merge = new Merge(node, oldest, writer, value -> running == null || running.keeps(value));
        boolean small = oldest.stream().mapToLong(Run::entryCount).sum() <= smallNodeEntries;
        Node merged = small || node.depth == Node.MAX_DEPTH ? merge.inPlace() : merge.intoChildren();
        root = root.changing(node, before -> merged);
        for (Run run : oldest) {
            folder.retire(run.file());
            if (running != null) {
                running.claim(run);
            }
        }
    }

    /**
     * Starts dropping the entries whose packed address is not live, in place of any earlier purge. An older entry of the
     * same key may then show again.
     */
    public Purge beginPurge(LongPredicate live) {
        Set<Run> runs = new HashSet<>();
        root.forEach(node -> runs.addAll(node.runs()));
        Purge begun = new Purge(live, runs);
        purge = begun;
        return begun;
    }

    /** Purges a few runs, durably, and says whether any are left. */
    public boolean purgeSome() throws IOException {
        Purge running = purge;
        if (running == null) {
            return false;
        }
        int left = PURGE_STEP_RUNS;
        for (Node node : nodes()) {
            // Newest first, so that the others keep their places.
            for (int at = node.runs().size() - 1; at >= 0 && left > 0; at--) {
                if (running.claim(node.runs().get(at))) {
                    purge(running, node, at);
                    left--;
                }
            }
        }
        if (folder.retiredPageCount() > 0) {
            commit(mark());
        }
        purge = running.isDone() ? null : running;
        return purge != null;
    }

    private void purge(Purge running, Node node, int at) throws IOException {
        Run run = node.runs().get(at);
        List<Run> rest = running.rewrite(run, node.depth, writer);
        if (!rest.contains(run)) {
            root = root.changing(node, current -> current.replacing(at, at + 1, rest));
            folder.retire(run.file());
        }
    }

    private void commit(long mark) throws IOException {
        List<Node> nodes = nodes();
        ByteBuffer state =
                ByteBuffer.allocate(nodes.stream().mapToInt(Node::stateBytes).sum());
        root.save(state);
        folder.commit(mark, state.flip());
        count(nodes);
    }

    private List<Node> nodes() {
        List<Node> nodes = new ArrayList<>();
        root.forEach(nodes::add);
        return nodes;
    }

    private void count(List<Node> nodes) {
        List<Run> runs = nodes.stream().flatMap(node -> node.runs().stream()).toList();
        entryCount = runs.stream().mapToLong(Run::entryCount).sum();
        memoryBytes = runs.stream().mapToLong(Run::memoryBytes).sum();
        diskBytes = runs.stream().mapToLong(run -> run.file().sizeBytes()).sum()
                + nodes.stream().mapToLong(Node::stateBytes).sum();
    }

    /** About the size of its files, which are too many to look at. Any thread may ask. */
    public long diskBytes() {
        return diskBytes;
    }

    /** The entries in its files, with those that are dead or that newer ones hide. Any thread may ask. */
    public long entryCount() {
        return entryCount;
    }

    @Override
    public long mark() {
        return folder.mark();
    }

    @Override
    public boolean lossy() {
        return false;
    }

    @Override
    public long growingMemoryBytes() {
        return memoryBytes;
    }

    @Override
    public long pageReadCount() {
        return folder.pageReadCount();
    }

    @Override
    public void close() throws IOException {
        folder.close();
    }
}
