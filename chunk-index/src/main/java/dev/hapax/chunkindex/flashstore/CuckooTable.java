package dev.hapax.chunkindex.flashstore;

import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.PageFile;
import dev.hapax.chunkindex.shared.WordPages;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/**
 * FlashStore's table: slots of a 2-byte signature, a 4-byte pointer into the log and a recency bit. Not thread-safe.
 *
 * <p>A key may sit in the four slots of either of two buckets. One bucket follows from the other and the signature, so
 * relocation reads no flash. An entry that bounded relocation leaves homeless goes to the overflow list. A pointer is
 * a log position less the table's base.
 *
 * <pre>
 * words: | for each bucket: 4 signatures, 4 pointers |
 * state: | base 8 | buckets 4 | room 4 | overflow count 4 | for each: bucket 4, signature 4, pointer 4 |
 * </pre>
 */
final class CuckooTable {
    /** How many log positions one table can point to. */
    static final int MAX_SPAN = 1 << 30;

    private static final int BUCKET_SLOTS = 4;
    private static final int BUCKET_WORDS = 3;
    private static final double MAX_LOAD = 0.95;
    private static final int MAX_RELOCATIONS = 100;
    private static final int MAX_OVERFLOW = 32;

    private final long base;
    private final int bucketCount;
    private final long[] words;
    private final long[] recency;
    private final List<Homeless> overflow = new ArrayList<>(0);
    /** How many more entries it takes. A removal gives none back, so its span of the log stays short. */
    private int room;

    private int size;
    private boolean changed = true;
    /** Spares a cache miss for each insertion while no bit was ever set, as without a flash budget. */
    private boolean hasRecent;

    private record Homeless(int bucket, int signature, int pointer) {}

    /** Takes the log position of an entry. */
    @FunctionalInterface
    interface Visitor {
        void visit(long position, boolean recent);
    }

    CuckooTable(long base, int capacity) {
        this(base, new long[BUCKET_WORDS * ((int) (capacity / MAX_LOAD) / BUCKET_SLOTS + 1)], capacity);
    }

    private CuckooTable(long base, long[] words, int room) {
        this.base = base;
        this.bucketCount = words.length / BUCKET_WORDS;
        this.words = words;
        this.recency = new long[bucketCount * BUCKET_SLOTS / Long.SIZE + 1];
        this.room = room;
    }

    /** Visits the entries whose signature matches, and marks them as recently used if asked to. */
    void find(long hash, boolean touch, Visitor visitor) {
        int signature = signatureOf(hash);
        int first = Hashes.scale(hash, bucketCount);
        int second = otherBucket(first, signature);
        findIn(first, signature, touch, visitor);
        if (second != first) {
            findIn(second, signature, touch, visitor);
        }
        for (int i = 0; i < overflow.size(); i++) {
            Homeless entry = overflow.get(i);
            if (entry.signature == signature && (entry.bucket == first || entry.bucket == second)) {
                visitor.visit(base + entry.pointer, true);
            }
        }
    }

    /**
     * Reads the buckets of many keys in a loop without branches, so that their cache misses overlap. The result only
     * keeps the compiler from dropping the loop.
     */
    long prefetch(long[] hashes, int count) {
        long sum = 0;
        for (int i = 0; i < count; i++) {
            int bucket = Hashes.scale(hashes[i], bucketCount);
            sum += words[bucket * BUCKET_WORDS] + words[otherBucket(bucket, signatureOf(hashes[i])) * BUCKET_WORDS];
        }
        return sum;
    }

    boolean hasRoomFor(long position) {
        return room > 0 && overflow.size() < MAX_OVERFLOW && position - base < MAX_SPAN;
    }

    void add(long hash, long position, boolean isRecent) {
        room--;
        size++;
        changed = true;
        int signature = signatureOf(hash);
        int pointer = (int) (position - base);
        boolean recent = isRecent;
        int bucket = Hashes.scale(hash, bucketCount);
        int slot = freeSlot(bucket);
        long dice = hash;
        for (int i = 0; slot < 0 && i < MAX_RELOCATIONS; i++) {
            bucket = otherBucket(bucket, signature);
            slot = freeSlot(bucket);
            if (slot < 0) {
                dice = Hashes.next(dice);
                int victim = victimIn(bucket, dice);
                int victimSignature = signature(victim);
                int victimPointer = pointer(victim);
                boolean victimRecent = isRecent(victim);
                set(victim, signature, pointer, recent);
                signature = victimSignature;
                pointer = victimPointer;
                recent = victimRecent;
            }
        }
        if (slot < 0) {
            overflow.add(new Homeless(bucket, signature, pointer));
        } else {
            set(slot, signature, pointer, recent);
        }
    }

    /** Removes the entry of a key that points to this position, which must be there. */
    void remove(long hash, long position) {
        size--;
        changed = true;
        int first = Hashes.scale(hash, bucketCount);
        for (int bucket : new int[] {first, otherBucket(first, signatureOf(hash))}) {
            for (int slot = bucket * BUCKET_SLOTS; slot < (bucket + 1) * BUCKET_SLOTS; slot++) {
                if (signature(slot) != 0 && base + pointer(slot) == position) {
                    set(slot, 0, 0, false);
                    return;
                }
            }
        }
        overflow.removeIf(entry -> base + entry.pointer == position);
    }

    void forEach(Visitor visitor) {
        for (int slot = 0; slot < bucketCount * BUCKET_SLOTS; slot++) {
            if (signature(slot) != 0) {
                visitor.visit(base + pointer(slot), isRecent(slot));
            }
        }
        overflow.forEach(entry -> visitor.visit(base + entry.pointer, false));
    }

    long base() {
        return base;
    }

    int size() {
        return size;
    }

    int slotCount() {
        return bucketCount * BUCKET_SLOTS;
    }

    long memoryBytes() {
        return ((long) words.length + recency.length) * Long.BYTES;
    }

    /** Whether it differs from its last checkpoint. */
    boolean changed() {
        return changed;
    }

    /** Writes its words to a new file. */
    PageFile write(IndexFolder folder) throws IOException {
        changed = false;
        return WordPages.write(folder, words);
    }

    int stateBytes() {
        return 20 + 12 * overflow.size();
    }

    void save(ByteBuffer state) {
        state.putLong(base).putInt(bucketCount).putInt(room).putInt(overflow.size());
        overflow.forEach(
                entry -> state.putInt(entry.bucket).putInt(entry.signature).putInt(entry.pointer));
    }

    /** Reads a table back, without the entries before {@code oldestPosition}, which have since been recycled. */
    static CuckooTable load(IndexFolder folder, PageFile file, ByteBuffer state, long oldestPosition)
            throws IOException {
        long base = state.getLong();
        int bucketCount = state.getInt();
        folder.require(
                bucketCount > 0
                        && bucketCount < MAX_SPAN / 3
                        && WordPages.pagesFor((long) BUCKET_WORDS * bucketCount) == file.pageCount(),
                "a checkpoint has an impossible size");
        CuckooTable table = new CuckooTable(base, WordPages.read(file, BUCKET_WORDS * bucketCount), state.getInt());
        for (int i = state.getInt(); i > 0; i--) {
            table.overflow.add(new Homeless(state.getInt(), state.getInt(), state.getInt()));
        }
        table.overflow.removeIf(entry -> base + entry.pointer < oldestPosition);
        table.size = table.overflow.size();
        for (int slot = 0; slot < table.slotCount(); slot++) {
            if (base + table.pointer(slot) < oldestPosition) {
                table.set(slot, 0, 0, false);
            }
            table.size += table.signature(slot) == 0 ? 0 : 1;
        }
        table.changed = false;
        return table;
    }

    private void findIn(int bucket, int signature, boolean touch, Visitor visitor) {
        for (int slot = bucket * BUCKET_SLOTS; slot < (bucket + 1) * BUCKET_SLOTS; slot++) {
            if (signature(slot) == signature) {
                if (touch && !isRecent(slot)) {
                    flipRecency(slot);
                }
                visitor.visit(base + pointer(slot), isRecent(slot));
            }
        }
    }

    /** A slot of a full bucket whose entry has room in its other bucket, or else any. */
    private int victimIn(int bucket, long dice) {
        for (int slot = bucket * BUCKET_SLOTS; slot < (bucket + 1) * BUCKET_SLOTS; slot++) {
            if (freeSlot(otherBucket(bucket, signature(slot))) >= 0) {
                return slot;
            }
        }
        return bucket * BUCKET_SLOTS + Hashes.scale(dice, BUCKET_SLOTS);
    }

    private int freeSlot(int bucket) {
        // Sets the top bit of the lowest signature that is 0, and of none below it.
        long signatures = words[bucket * BUCKET_WORDS];
        long zeroes = (signatures - 0x0001_0001_0001_0001L) & ~signatures & 0x8000_8000_8000_8000L;
        return zeroes == 0 ? -1 : bucket * BUCKET_SLOTS + Long.numberOfTrailingZeros(zeroes) / Short.SIZE;
    }

    private int otherBucket(int bucket, int signature) {
        int other = Hashes.scale(Hashes.mix(signature), bucketCount) - bucket;
        return other + (bucketCount & (other >> 31));
    }

    /** Never 0, which marks a free slot. */
    private static int signatureOf(long hash) {
        return Hashes.scale(hash << 32, 0xFFFF) + 1;
    }

    private int signature(int slot) {
        return (int) (words[signatureWord(slot)] >>> ((slot & 3) * Short.SIZE)) & 0xFFFF;
    }

    private int pointer(int slot) {
        return (int) (words[pointerWord(slot)] >>> ((slot & 1) * Integer.SIZE));
    }

    private boolean isRecent(int slot) {
        return hasRecent && (recency[slot / Long.SIZE] & (1L << slot)) != 0;
    }

    private void set(int slot, int signature, int pointer, boolean recent) {
        setBits(words, signatureWord(slot), (slot & 3) * Short.SIZE, 0xFFFF, signature);
        setBits(words, pointerWord(slot), (slot & 1) * Integer.SIZE, 0xFFFF_FFFFL, pointer);
        if (recent != isRecent(slot)) {
            flipRecency(slot);
        }
    }

    private void flipRecency(int slot) {
        recency[slot / Long.SIZE] ^= 1L << slot;
        hasRecent = true;
    }

    private static int signatureWord(int slot) {
        return (slot >>> 2) * BUCKET_WORDS;
    }

    private static int pointerWord(int slot) {
        return signatureWord(slot) + 1 + ((slot >>> 1) & 1);
    }

    private static void setBits(long[] array, int index, int shift, long mask, long value) {
        array[index] = (array[index] & ~(mask << shift)) | ((value & mask) << shift);
    }
}
