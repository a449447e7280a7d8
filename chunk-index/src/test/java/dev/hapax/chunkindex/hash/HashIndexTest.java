package dev.hapax.chunkindex.hash;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.ChunkIndexes;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.Variant;
import dev.hapax.chunkindex.shared.EntryList;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class HashIndexTest {
    @Test
    void sortedRunsStayCompactAndAHitTakesOneRead() throws IOException {
        Disk disk = new SimulatedDisk(1);
        Path folder = Variant.FOLDER;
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

    @Test
    void aKeyThatComesBackInAnotherSectorIsNeverThereTwice() throws IOException {
        SimulatedDisk disk = new SimulatedDisk(1);
        try (IndexFolder folder = folderOn(disk)) {
            HashTable table = folder.load(state -> new HashTable(folder, state, 8));
            table.apply(changes(1, LongStream.range(0, 100).toArray()), () -> {});
            folder.commit(1, table.save(ByteBuffer.allocate(table.stateBytes())).flip());
            table.apply(changes(EntryList.TOMBSTONE, 0), () -> {});
            table.apply(changes(2, 100, 0), () -> {});
        }
        for (int seed = 0; seed < 40; seed++) {
            try (IndexFolder folder = folderOn(disk.imageAfterPowerCut(seed))) {
                // The only shard follows the count of shards and its first key.
                EntryList entries = folder.load(state -> HashShard.load(folder, state.position(state.position() + 12)))
                        .entriesAfter(new EntryList(0));
                assertThat(IntStream.range(0, entries.size()).mapToObj(entries::key))
                        .hasSizeGreaterThanOrEqualTo(99)
                        .doesNotHaveDuplicates();
            }
        }
    }

    private static IndexFolder folderOn(Disk disk) {
        return new IndexFolder(disk, Variant.FOLDER, new FileHeader("TESTTEST", 1));
    }

    private static EntryList changes(long value, long... keys) {
        EntryList changes = new EntryList(keys.length);
        Arrays.stream(keys).forEach(key -> changes.add(key, key, value));
        return changes;
    }
}
