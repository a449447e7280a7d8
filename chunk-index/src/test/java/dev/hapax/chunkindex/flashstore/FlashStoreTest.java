package dev.hapax.chunkindex.flashstore;

import static dev.hapax.chunkindex.Variant.FOLDER;
import static dev.hapax.chunkindex.Variant.countFound;
import static dev.hapax.chunkindex.Variant.fill;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.ChunkIndexes;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.Variant;
import dev.hapax.chunkindex.levels.LevelsIndex;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.LogPage;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.FileHeader;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.Test;

class FlashStoreTest {
    private static final IndexSettings PLAIN = IndexSettings.of(IndexKind.FLASHSTORE);

    private final SimulatedDisk disk = new SimulatedDisk(1);

    @Test
    void takesSevenBytesAKeyWithFewFalseReadsAndRestartsFromACheckpoint() throws IOException {
        int keyCount = 600_000;
        try (ChunkIndex index = ChunkIndexes.open(disk, FOLDER, PLAIN, 0, address -> 1)) {
            for (int count = 0; count < keyCount; count += 10_000) {
                fill(index, count, count + 10_000);
                index.sync(1);
                assertThat(index.growingMemoryBytes()).isLessThan(7L * Math.max(300_000, count + 10_000));
            }
        }
        try (ChunkIndex index = ChunkIndexes.open(disk, FOLDER, PLAIN, 0, address -> 1)) {
            long readCount = index.pageReadCount();
            assertThat(readCount).isLessThan(keyCount / LogPage.ENTRIES / 2);
            assertThat(countFound(index, keyCount, 2 * keyCount)).isZero();
            assertThat(index.pageReadCount() - readCount).isLessThan(keyCount / 1000);
            assertThat(countFound(index, 0, 20_000)).isEqualTo(20_000);
        }
    }

    @Test
    void theReadCacheAnswersARepeatedLookup() throws IOException {
        try (ChunkIndex index = Variant.FLASHSTORE.open(disk)) {
            fill(index, 0, 1000);
            index.sync(1);
            countFound(index, 0, 50);
            long readCount = index.pageReadCount();
            assertThat(countFound(index, 0, 50)).isEqualTo(50);
            assertThat(index.pageReadCount()).isEqualTo(readCount);
        }
    }

    @Test
    void aPartlyFilledBufferIsWrittenOnceItHasWaitedTooLong() throws IOException {
        AtomicLong now = new AtomicLong();
        try (ChunkIndex index = FlashStore.open(disk, FOLDER, PLAIN, 0, Variant.tiny(now::get))) {
            fill(index, 0, 5);
            assertThat(countAfterPowerCut()).isZero();
            now.addAndGet(FlashStore.COALESCING_TIMEOUT_NANOS);
            fill(index, 5, 6);
            assertThat(countAfterPowerCut()).isEqualTo(6);
        }
    }

    @Test
    void aBudgetKeepsUsedEntriesOnFlashAndDestagesTheRestBehindAFilter() throws IOException {
        Variant variant = Variant.FLASHSTORE_BUDGET;
        try (ChunkIndex index = variant.open(disk)) {
            for (int count = 0; count < 20_000; count += 500) {
                fill(index, count, count + 500);
                assertThat(countFound(index, 0, 100)).isEqualTo(100);
            }
            index.sync(1);
        }
        Path tier = FOLDER.resolve("disk");
        assertThat(disk.treeBytes(FOLDER) - disk.treeBytes(tier)).isLessThan(2 * variant.settings.flashBudgetBytes());
        try (ChunkIndex index = variant.open(disk)) {
            assertThat(countFound(index, 30_000, 40_000))
                    .as("while the filters are loaded")
                    .isZero();
            long readCount = index.pageReadCount();
            assertThat(countFound(index, 20_000, 30_000)).isZero();
            assertThat(index.pageReadCount() - readCount).isLessThan(200);
            assertThat(countFound(index, 0, 20_000)).isEqualTo(20_000);
        }
        try (ChunkIndex destaged = LevelsIndex.open(disk, tier, 0, Variant.tiny(() -> 0))) {
            for (int number = 0; number < 200; number++) {
                IndexKey key = Variant.key(number);
                assertThat(destaged.get(key) != null).isEqualTo(number >= 100);
            }
        }
    }

    @Test
    void aSampleBeyondTheFirstSlotsOutlivesAPutOfTheSameChunk() throws IOException {
        try (ChunkIndex index = Variant.FLASHSTORE_SAMPLED.open(disk)) {
            index.putSample(Variant.key(50), new ChunkAddress(1, 50));
            fill(index, 48, 64);
            assertThat(countFound(index, 48, 64)).isOne();
        }
    }

    @Test
    void theLowMemoryModeIndexesOnlyTheStartOfEachContainer() throws IOException {
        try (ChunkIndex index = Variant.FLASHSTORE_SAMPLED.open(disk)) {
            fill(index, 0, 128);
            assertThat(countFound(index, 64, 64 + 48)).isEqualTo(48);
            assertThat(countFound(index, 64 + 48, 128)).isZero();
        }
    }

    @Test
    void keysThatShareTheirBucketsGoToTheOverflowListAndSurviveACheckpoint() throws IOException {
        CuckooTable table = new CuckooTable(100, 64);
        for (int position = 100; position < 112; position++) {
            table.add(42, position, false);
        }
        for (int position = 100; position < 112; position += 4) {
            table.remove(42, position);
        }
        try (IndexFolder folder = new IndexFolder(disk, Path.of("/"), new FileHeader("TESTTEST", 1))) {
            ByteBuffer state = ByteBuffer.allocate(table.stateBytes());
            table.save(state);
            List<Long> positions = new ArrayList<>();
            CuckooTable.load(folder, table.write(folder), state.flip(), 102)
                    .find(42, false, (position, recent) -> positions.add(position));
            assertThat(positions).containsExactlyInAnyOrder(102L, 103L, 105L, 106L, 107L, 109L, 110L, 111L);
        }
    }

    private int countAfterPowerCut() throws IOException {
        try (ChunkIndex index = Variant.FLASHSTORE.open(disk.imageAfterPowerCut(1))) {
            return countFound(index, 0, 6);
        }
    }
}
