package dev.hapax.chunkindex.levels;

import static dev.hapax.chunkindex.Variant.FOLDER;
import static dev.hapax.chunkindex.Variant.countFound;
import static dev.hapax.chunkindex.Variant.fill;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.Variant;
import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.core.ChunkAddress;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class LevelsIndexTest {
    private final SimulatedDisk disk = new SimulatedDisk(1);

    @Test
    void noSyncCostsMoreAsItGrowsAndAHitIsOneRead() throws IOException {
        int batchCount = 5000;
        int keyCount = 80 * batchCount;
        try (LevelsIndex index = open(disk)) {
            for (int count = 0; count < keyCount; count += batchCount) {
                long readCount = index.pageReadCount();
                fill(index, count, count + batchCount);
                index.sync(1);
                assertThat(index.pageReadCount() - readCount)
                        .as("pages that one sync merged")
                        .isLessThan(9 * batchCount / LogPage.ENTRIES);
            }
            assertThat(index.pageReadCount()).as("all that were merged").isLessThan(3 * keyCount / LogPage.ENTRIES);
            assertThat(index.growingMemoryBytes()).isLessThan(keyCount * 18L / 10);
        }
        try (LevelsIndex index = open(disk)) {
            assertThat(index.pageReadCount()).as("read to open").isZero();
            assertThat(IntStream.range(keyCount, keyCount + 20_000)
                            .filter(number -> index.mayHold(Variant.key(number))))
                    .hasSizeLessThan(500);
            countFound(index, 0, 2000);
            long readCount = index.pageReadCount();
            assertThat(countFound(index, 2000, 7000)).isEqualTo(5000);
            assertThat(index.pageReadCount() - readCount).isBetween(5000L, 5150L);
        }
    }

    @Test
    void keysWithOneHashAreFoundOnBothSidesOfAFence() throws IOException {
        List<IndexKey> keys = IntStream.range(0, 600)
                .mapToObj(high -> new IndexKey(high, Hashes.mix(high - 0x9E3779B97F4A7C15L)))
                .toList();
        assertThat(keys.stream().map(key -> Hashes.of(key.high(), key.low())).distinct())
                .hasSize(1);
        try (LevelsIndex index = open(disk)) {
            for (int at = 0; at < keys.size(); at++) {
                index.put(keys.get(at), new ChunkAddress(1, at));
                if (at % 150 == 149) {
                    index.sync(1);
                }
            }
            for (int at = 0; at < keys.size(); at++) {
                assertThat(index.get(keys.get(at))).isEqualTo(new ChunkAddress(1, at));
            }
        }
    }

    @Test
    void aPurgeDropsTheDeadBesideMergesAndNoPowerCutLosesTheLiving() throws IOException {
        try (LevelsIndex index = open(disk)) {
            for (int count = 0; count < 3200; count += 128) {
                fill(index, count, count + 128);
                index.sync(1);
            }
            disk.beforeEachStep(step -> {
                try (LevelsIndex recovered = open(disk.imageAfterPowerCut(disk.stepCount()))) {
                    assertThat(countFound(recovered, 2560, 2640)).isEqualTo(80);
                } catch (IOException e) {
                    throw new AssertionError("before " + step, e);
                }
            });
            Purge purge = index.beginPurge(packed -> ChunkAddress.unpack(packed).containerId() > 2560 / 64);
            int count = 3200;
            do {
                fill(index, count, count + 128);
                count += 128;
                index.sync(1);
            } while (index.purgeSome());
            assertThat(purge.droppedCount()).isEqualTo(2560);
            assertThat(index.entryCount()).isEqualTo(count - 2560);
            assertThat(countFound(index, 0, 2560)).isZero();
            assertThat(countFound(index, 2560, count)).isEqualTo(count - 2560);
        }
    }

    @Test
    void aPurgeWritesNothingWhereNothingIsDead() throws IOException {
        try (LevelsIndex index = open(disk)) {
            fill(index, 0, 1000);
            index.sync(1);
            long stepCount = disk.stepCount();
            index.beginPurge(packed -> true);
            assertThat(index.purgeSome()).isFalse();
            assertThat(disk.stepCount()).isEqualTo(stepCount);
        }
    }

    private static LevelsIndex open(SimulatedDisk disk) throws IOException {
        return LevelsIndex.open(disk, FOLDER, 1 << 20, Variant.tiny(() -> 0));
    }
}
