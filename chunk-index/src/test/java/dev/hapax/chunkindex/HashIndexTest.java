package dev.hapax.chunkindex;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.LocalDisk;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class HashIndexTest {
    @Test
    void sortedRunsStayCompactAndAHitTakesOneRead(@TempDir Path folder) throws IOException {
        Disk disk = new LocalDisk();
        IndexSettings settings = IndexSettings.of(IndexKind.HASH);
        SplittableRandom random = new SplittableRandom(1);
        List<IndexKey> keys = Stream.generate(() -> new IndexKey(random.nextLong(), random.nextLong()))
                .limit(320_000)
                .sorted()
                .toList();
        try (ChunkIndex index = ChunkIndexes.open(disk, folder, settings, 4 << 20, address -> 1)) {
            assertThat(disk.treeBytes(folder)).isLessThan(100);
            for (int run = 0; run < 8; run++) {
                for (int i = run; i < keys.size(); i += 8) {
                    index.put(keys.get(i), new ChunkAddress(i + 1, 0));
                }
                index.sync(run);
            }
        }
        assertThat(disk.treeBytes(folder)).isLessThan(12 << 20);
        try (ChunkIndex index = ChunkIndexes.open(disk, folder, settings, 4 << 20, address -> 1)) {
            assertThat(index.mark()).isEqualTo(7);
            for (int i = 0; i < keys.size(); i += 25) {
                assertThat(index.get(keys.get(i))).isEqualTo(new ChunkAddress(i + 1, 0));
            }
            assertThat(index.pageReadCount()).isEqualTo(keys.size() / 25);
            for (int i = 1; i < keys.size(); i++) {
                index.remove(keys.get(i), new ChunkAddress(i + 1, 0));
            }
            index.sync(8);
            assertThat(index.get(keys.get(0))).isEqualTo(new ChunkAddress(1, 0));
            assertThat(index.get(keys.get(1))).isNull();
        }
        assertThat(disk.treeBytes(folder)).isLessThan(100 << 10);
    }
}
