package dev.hapax.chunkindex.bufferhash;

import static dev.hapax.chunkindex.Variant.countFound;
import static dev.hapax.chunkindex.Variant.fill;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.ChunkIndexes;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.Variant;
import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class BufferHashTest {
    private final SimulatedDisk disk = new SimulatedDisk(1);

    @Test
    void answersNinetyNinePercentOfLookupsWithAtMostOneRead() throws IOException {
        IndexSettings settings = IndexSettings.of(IndexKind.BUFFERHASH);
        try (ChunkIndex index = ChunkIndexes.open(disk, Variant.FOLDER, settings, 0, address -> 1)) {
            // Just short of a split, when the chains are longest.
            fill(index, 0, 240_000);
            index.sync(1);
            int slowCount = 0;
            for (int number = 0; number < 240_000; number += 12) {
                long readCount = index.pageReadCount();
                assertThat(countFound(index, number, number + 1)).isOne();
                slowCount += index.pageReadCount() - readCount > 1 ? 1 : 0;
            }
            assertThat(slowCount).isLessThan(200);
        }
    }

    @ParameterizedTest
    @EnumSource(names = "BUFFERHASH_.*", mode = EnumSource.Mode.MATCH_ALL)
    void everyPolicyStaysWithinTheBudgetAndKeepsTheNewest(Variant variant) throws IOException {
        try (ChunkIndex index = variant.open(disk)) {
            for (int count = 0; count < 30_000; count += 1000) {
                fill(index, count, count + 1000);
                index.sync(1);
                assertThat(disk.treeBytes(Variant.FOLDER)).isLessThan(variant.settings.flashBudgetBytes() * 5 / 4);
            }
            assertThat(countFound(index, 29_800, 30_000)).isGreaterThan(100);
            assertThat(countFound(index, 0, 30_000)).isBetween(2000, 10_000);
        }
    }

    @Test
    void lruKeepsWhatIsLookedUpAndFifoDoesNot() throws IOException {
        assertThat(countLookedUpSurvivors(Variant.BUFFERHASH_LRU)).isEqualTo(50);
        assertThat(countLookedUpSurvivors(Variant.BUFFERHASH_FIFO)).isZero();
    }

    @Test
    void priorityKeepsTheMostUsedChunks() throws IOException {
        try (ChunkIndex index = Variant.BUFFERHASH_PRIORITY.open(disk)) {
            fill(index, 0, 30_000);
            for (int number = 0; number < 6400; number += 64) {
                assertThat(countFound(index, number, number + 1)).isOne();
            }
            assertThat(countFound(index, 0, 6400)).isLessThan(200);
        }
    }

    @Test
    void updateEvictsStaleEntriesBeforeLiveOnesAndFifoDoesNot() throws IOException {
        assertThat(countSurvivorsOfUpdates(Variant.BUFFERHASH_UPDATE)).isEqualTo(400);
        assertThat(countSurvivorsOfUpdates(Variant.BUFFERHASH_FIFO)).isZero();
    }

    private static int countLookedUpSurvivors(Variant variant) throws IOException {
        try (ChunkIndex index = variant.open(new SimulatedDisk(1))) {
            for (int count = 0; count < 30_000; count += 500) {
                fill(index, count, count + 500);
                countFound(index, 0, 50);
            }
            return countFound(index, 0, 50);
        }
    }

    /** With room for many incarnations, so that eviction comes before a full table is rewritten. */
    private static int countSurvivorsOfUpdates(Variant variant) throws IOException {
        IndexTuning tuning = new IndexTuning(6, 4, 64, 16, 200, 48, 400, () -> 0);
        try (ChunkIndex index =
                BufferHash.open(new SimulatedDisk(1), Variant.FOLDER, variant.settings, 0, address -> 1, tuning)) {
            fill(index, 0, 400);
            for (int round = 0; round < 30; round++) {
                fill(index, 1000, 2000);
            }
            return countFound(index, 0, 400);
        }
    }
}
