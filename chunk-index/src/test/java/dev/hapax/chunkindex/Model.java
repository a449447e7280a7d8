package dev.hapax.chunkindex;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.ChunkAddress;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.IntStream;

/** Drives an index with random changes, and knows what it may answer now and after a crash. */
final class Model {
    private final Variant variant;
    private final SplittableRandom random;
    private final IndexKey[] keys;
    private final ChunkAddress[] current;
    /** For each key changed since the last sync, all the values it has had since. */
    private final Map<Integer, List<ChunkAddress>> unsynced = new HashMap<>();

    private long syncedMark;
    private long attemptedMark;
    private long addressCount;

    Model(Variant variant, long seed, int keyCount) {
        this.variant = variant;
        this.random = new SplittableRandom(seed);
        // A sixth of the keys share their upper half, and the two ends of the key space are there.
        this.keys = IntStream.range(0, keyCount)
                .mapToObj(i -> i < 2 ? new IndexKey(-i, -i) : i % 6 == 0 ? new IndexKey(7, i) : Variant.key(i))
                .sorted()
                .toArray(IndexKey[]::new);
        this.current = new ChunkAddress[keyCount];
    }

    /** One run of changes, sorted or not, with lookups among them, and perhaps a sync. */
    void runBatch(ChunkIndex index) throws IOException {
        int[] numbers =
                random.ints(1 + random.nextInt(keys.length / 3), 0, keys.length).toArray();
        if (random.nextBoolean()) {
            Arrays.sort(numbers);
        }
        int removePercent = new int[] {0, 0, 10, 50, 100}[random.nextInt(5)];
        for (int number : numbers) {
            if (random.nextInt(100) >= removePercent) {
                set(number, Variant.address(addressCount++));
                index.put(keys[number], current[number]);
            } else if (current[number] == null || random.nextInt(8) == 0) {
                index.remove(keys[number], Variant.address(addressCount++));
            } else {
                ChunkAddress address = current[number];
                set(number, null);
                index.remove(keys[number], address);
            }
            if (random.nextInt(4) == 0) {
                check(index, random.nextBoolean() ? number : random.nextInt(keys.length));
            }
        }
        if (random.nextInt(3) > 0) {
            sync(index);
        }
    }

    void removeAll(ChunkIndex index) throws IOException {
        for (int number = 0; number < keys.length; number++) {
            ChunkAddress address = current[number];
            if (address != null) {
                set(number, null);
                index.remove(keys[number], address);
            }
        }
    }

    void sync(ChunkIndex index) throws IOException {
        attemptedMark = syncedMark + 1;
        index.sync(attemptedMark);
        syncedMark = attemptedMark;
        unsynced.clear();
        assertThat(index.mark()).isEqualTo(syncedMark);
    }

    void checkAll(ChunkIndex index) throws IOException {
        for (int number = 0; number < keys.length; number++) {
            check(index, number);
        }
    }

    /** Checks an index that was opened after a crash, and returns what it holds. */
    ChunkAddress[] checkRecovered(ChunkIndex index) throws IOException {
        assertThat(index.mark()).isIn(syncedMark, attemptedMark);
        ChunkAddress[] found = new ChunkAddress[keys.length];
        for (int number = 0; number < keys.length; number++) {
            List<ChunkAddress> history = index.mark() > syncedMark ? null : unsynced.get(number);
            found[number] = index.get(keys[number]);
            checkAmong(number, found[number], history == null ? Arrays.asList(current[number]) : history);
        }
        return found;
    }

    /** Goes on from what survived. A kill makes nothing durable, so the older values stay possible until a sync. */
    void recover(ChunkIndex index) throws IOException {
        ChunkAddress[] found = checkRecovered(index);
        System.arraycopy(found, 0, current, 0, found.length);
        syncedMark = index.mark();
        attemptedMark = syncedMark;
    }

    private void check(ChunkIndex index, int number) throws IOException {
        checkAmong(number, index.get(keys[number]), Arrays.asList(current[number]));
    }

    private void checkAmong(int number, ChunkAddress found, List<ChunkAddress> allowed) {
        if (!allowed.contains(found) && !(found == null && allowed.stream().anyMatch(variant::mayForget))) {
            throw new AssertionError(variant + ": " + keys[number] + " has " + found + ", not one of " + allowed);
        }
    }

    private void set(int number, ChunkAddress address) {
        unsynced.computeIfAbsent(number, n -> new ArrayList<>(Arrays.asList(current[n])))
                .add(address);
        current[number] = address;
    }
}
