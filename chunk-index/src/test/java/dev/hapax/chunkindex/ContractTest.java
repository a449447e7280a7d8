package dev.hapax.chunkindex;

import static dev.hapax.chunkindex.Variant.address;
import static dev.hapax.chunkindex.Variant.key;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.ChunkAddress;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.Callable;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** What {@link ChunkIndex} promises while nothing fails, for every index. */
class ContractTest {
    private final SimulatedDisk disk = new SimulatedDisk(1);

    @ParameterizedTest
    @EnumSource
    void aNewIndexIsEmptyAndTiny(Variant variant) throws IOException {
        for (int opening = 0; opening < 2; opening++) {
            try (ChunkIndex index = variant.open(disk)) {
                assertThat(index.mark()).isZero();
                assertThat(index.get(key(1))).isNull();
                assertThat(index.lossy()).isEqualTo(variant.mayForget(address(63)));
                index.sync(0);
            }
        }
        assertThat(disk.treeBytes(Variant.FOLDER)).isLessThan(200);
    }

    @ParameterizedTest
    @EnumSource
    void removeTakesOnlyTheEntryWithThatAddress(Variant variant) throws IOException {
        try (ChunkIndex index = variant.open(disk)) {
            index.put(key(1), address(1));
            index.remove(key(1), address(2));
            index.sync(1);
            index.remove(key(1), address(3));
            assertThat(index.get(key(1))).isEqualTo(address(1));
            index.remove(key(1), address(1));
            assertThat(index.get(key(1))).isNull();
        }
    }

    @ParameterizedTest
    @EnumSource
    void agreesWithAModelAcrossRestarts(Variant variant) throws IOException {
        Model model = new Model(variant, 42, 9000);
        for (int life = 0; life < 6; life++) {
            try (ChunkIndex index = variant.open(disk)) {
                model.checkAll(index);
                for (int batch = 0; batch < 8; batch++) {
                    model.runBatch(index);
                }
                if (life == 3) {
                    model.removeAll(index);
                }
                model.checkAll(index);
                model.sync(index);
            }
        }
    }

    @ParameterizedTest
    @EnumSource
    void endlessChurnTakesBoundedSpace(Variant variant) throws IOException {
        // With smaller nodes, a trie takes hundreds of rounds to reach its full depth.
        try (ChunkIndex index = variant.open(disk, Variant.tiny(10_000, () -> 0))) {
            long earlyPeakBytes = 0;
            for (int round = 0; round < 60; round++) {
                Variant.fill(index, 1000 * round, 1000 * round + 1000);
                for (int number = Math.max(0, 1000 * round - 3000); number < 1000 * round - 2000; number++) {
                    index.remove(key(number), address(number));
                }
                index.sync(round);
                if (round < 20) {
                    earlyPeakBytes = Math.max(earlyPeakBytes, disk.treeBytes(Variant.FOLDER));
                }
                assertThat(disk.treeBytes(Variant.FOLDER)).isLessThan(earlyPeakBytes * 3 / 2);
            }
            assertThat(Variant.countFound(index, 0, 57_000)).isZero();
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"FLASHSTORE", "BUFFERHASH"})
    @Tag("heavy")
    void aFlashBudgetHoldsAtFullSize(IndexKind kind) throws IOException {
        IndexSettings settings = new IndexSettings(kind, 8 << 20, IndexSettings.Eviction.FIFO, 0);
        try (ChunkIndex index = ChunkIndexes.open(disk, Variant.FOLDER, settings, 0, address -> 1)) {
            for (int count = 0; count < 600_000; count += 20_000) {
                Variant.fill(index, count, count + 20_000);
                index.sync(1);
                assertThat(disk.treeBytes(Variant.FOLDER) - disk.treeBytes(Variant.FOLDER.resolve("disk")))
                        .isLessThan(settings.flashBudgetBytes());
            }
            assertThat(Variant.countFound(index, 0, 5000)).isEqualTo(index.lossy() ? 0 : 5000);
            assertThat(Variant.countFound(index, 595_000, 600_000)).isEqualTo(5000);
        }
    }

    @ParameterizedTest
    @EnumSource
    void lookupsBesideAWriterNeverMissOrGoBack(Variant variant) throws Exception {
        int keyCount = 8000;
        // The address last put for each key, published after the put. Addresses only rise.
        AtomicLongArray floors = new AtomicLongArray(keyCount);
        AtomicBoolean done = new AtomicBoolean();
        CountDownLatch started = new CountDownLatch(3);
        ExecutorService threads = Executors.newFixedThreadPool(3);
        try (ChunkIndex index = variant.open(disk)) {
            Callable<Void> reader = () -> {
                SplittableRandom random = new SplittableRandom();
                started.countDown();
                while (!done.get()) {
                    int number = random.nextInt(keyCount);
                    long floor = floors.get(number);
                    ChunkAddress found = index.get(key(number));
                    if (found == null ? floor > 0 && !variant.mayForget(address(0)) : found.pack() < floor) {
                        throw new AssertionError("key " + number + " has " + found + " after " + floor);
                    }
                    Thread.yield();
                }
                return null;
            };
            List<Future<Void>> readers =
                    Stream.generate(() -> threads.submit(reader)).limit(3).toList();
            started.await();
            try {
                for (int i = 0; i < 4 * keyCount; i++) {
                    ChunkAddress address = new ChunkAddress(i + 1, 0);
                    index.put(key(i % keyCount), address);
                    floors.set(i % keyCount, address.pack());
                    if (i % 1500 == 0) {
                        index.sync(i);
                    }
                }
            } finally {
                done.set(true);
            }
            for (Future<Void> finished : readers) {
                finished.get();
            }
        } finally {
            threads.shutdown();
        }
    }
}
