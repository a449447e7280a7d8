package dev.hapax.chunkindex.bloomstore;

import static dev.hapax.chunkindex.Variant.countFound;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.ChunkIndexes;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.Variant;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import org.junit.jupiter.api.Test;

class BloomStoreTest {
    @Test
    void takesUnderAByteAKeyAndAboutTwoReadsAHit() throws IOException {
        SimulatedDisk disk = new SimulatedDisk(1);
        IndexSettings settings = IndexSettings.of(IndexKind.BLOOMSTORE);
        int keyCount = 200_000;
        try (ChunkIndex index = ChunkIndexes.open(disk, Variant.FOLDER, settings, 0, address -> 1)) {
            for (int count = 20_000; count <= keyCount; count += 20_000) {
                Variant.fill(index, count - 20_000, count);
                assertThat(index.growingMemoryBytes()).isLessThan(count);
            }
            index.sync(1);
        }
        try (ChunkIndex index = ChunkIndexes.open(disk, Variant.FOLDER, settings, 0, address -> 1)) {
            long readCount = index.pageReadCount();
            assertThat(countFound(index, 0, 10_000)).isEqualTo(10_000);
            assertThat(index.pageReadCount() - readCount).isLessThan(21_500);
            readCount = index.pageReadCount();
            assertThat(countFound(index, keyCount, keyCount + 10_000)).isZero();
            assertThat(index.pageReadCount() - readCount)
                    .as("reads that the prefilter let through")
                    .isLessThan(6000);
        }
    }
}
