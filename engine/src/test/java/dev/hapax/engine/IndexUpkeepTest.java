package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.core.Progress;
import dev.hapax.core.io.FileHeader;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.chunks.Indexes;
import dev.hapax.filters.FilterKind;
import dev.hapax.filters.Verdict;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** How the chunk index is rebuilt, doubted, and rid of dead chunks. */
class IndexUpkeepTest {
    private static final Path INDEX = Rig.FOLDER.resolve("index");
    private static final Path LEVELS = INDEX.resolve("chunks-levels");

    /** More than a start reads. */
    private static final int MANY = 1600;

    private final Rig rig = new Rig(1);

    @AfterEach
    void close() throws IOException {
        rig.close();
    }

    @ParameterizedTest
    @EnumSource(names = {"LEVELS", "HASH"})
    void aStartLeavesARebuildToOnePassBehindTheClients(IndexKind kind) throws IOException {
        rig.index = IndexSettings.of(kind);
        rig.create().volume("old", chunks(0, MANY));
        rig.close();
        rig.disk.deleteTree(INDEX.resolve(kind == IndexKind.HASH ? "chunks-hash" : "chunks-levels"));
        rig.disk.delete(INDEX.resolve("bloom"));
        rig.open(Store.Mode.OPEN);
        assertThat(stats().index().auxiliaryCount()).isZero();
        assertThat(indexes().indexer().isComplete()).isFalse();

        List<Long> positions = new ArrayList<>();
        rig.store.awaitChunkIndex((stage, done, total) -> {
            positions.add(done);
            if (positions.size() == 3) {
                rig.volume("meanwhile", chunks(MANY, 40));
            }
        });
        assertThat(positions).isSorted().doesNotHaveDuplicates().hasSizeGreaterThan(3);
        rig.volume("again", chunks(0, MANY + 140));
        assertThat(stats().index().chunkCount()).isEqualTo(MANY + 140);
        assertThat(stats().verdicts().get(FilterKind.BLOOM).get(Verdict.NON_EXISTING))
                .isGreaterThan(90);
    }

    @Test
    void aSwitchOfKindTakesTheBloomFilterAlong() throws IOException {
        rig.create().volume("first", chunks(0, 100));
        for (IndexKind kind : List.of(IndexKind.HASH, IndexKind.LEVELS)) {
            rig.admin().reindex(IndexSettings.of(kind), Progress.NONE);
            indexes().maintain();
            assertThat(rig.disk.exists(INDEX.resolve("bloom"))).isEqualTo(kind == IndexKind.HASH);
            assertThat(indexes().bloom().memoryBytes() > 0).isEqualTo(kind == IndexKind.HASH);
            rig.write("first", 0, new byte[100 * 4096]);
            rig.write("first", 0, chunks(0, 100));
            assertThat(stats().index().chunkCount()).isEqualTo(100);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void onlyDamageThatLastsCostsTheIndex(boolean lasts) throws IOException {
        rig.create().volume("first", chunks(0, 100));
        rig.restart();
        Path run = LEVELS.resolve("1.pages");
        rig.disk.flipBit(run, 5000, 0);
        rig.volume("second", chunks(0, 1));
        for (int round = 0; round < 60; round++) {
            indexes().indexer().maintain();
            if (round == 10 && !lasts) {
                rig.disk.flipBit(run, 5000, 0);
            }
        }
        assertThat(rig.disk.exists(run)).isEqualTo(!lasts);
        indexes().maintain();
        rig.volume("third", chunks(1, 99));
        assertThat(stats().index().chunkCount()).isEqualTo(101);
        rig.assertSound();
    }

    @Test
    void collectingReadsNoDirectoryAndLeavesNoRun() throws IOException {
        rig.create().volume("gone", chunks(0, 600));
        rig.restart();
        for (Path file : rig.containerFiles()) {
            rig.disk.makeUnreadable(file, 0, (int) rig.disk.treeBytes(file));
        }
        rig.admin().delete("gone");
        rig.collect();
        assertThat(stats().warnings()).isEmpty();
        assertThat(rig.disk.list(LEVELS)).containsExactly("manifest");
    }

    @Test
    void aFewDeadEntriesStayAndManyArePurgedInTheBackground() throws IOException {
        rig.create().volume("data", chunks(0, 400));
        rig.restart();
        long fullBytes = stats().index().memoryBytes();
        dropAndMaintain(20);
        assertThat(stats().index().memoryBytes()).isEqualTo(fullBytes);
        dropAndMaintain(210);
        assertThat(stats().index().memoryBytes()).isLessThan(fullBytes);
        rig.volume("again", chunks(210, 190));
        assertThat(stats().index().chunkCount()).isEqualTo(190);
    }

    private void dropAndMaintain(int count) throws IOException {
        rig.write("data", 0, new byte[count * 4096]);
        rig.commits().checkpointer().run();
        rig.store.engine().collector.sweep(Progress.NONE);
        rig.commits().checkpointer().run();
        for (int round = 0; round < 4; round++) {
            indexes().maintain();
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aSampledContainerIsFoundAfterItsFirstChunksHaveDied(boolean rebuilt) throws IOException {
        rig.index = new IndexSettings(IndexKind.FLASHSTORE, 0, IndexSettings.Eviction.FIFO, 2);
        rig.create().volume("first", chunks(0, 30));
        rig.restart();
        rig.write("first", 0, new byte[5 * 4096]);
        rig.collect();
        if (rebuilt) {
            rig.admin().reindex(rig.index, Progress.NONE);
        }
        rig.crash();
        rig.volume("second", chunks(5, 25));
        assertThat(stats().index().chunkCount()).isEqualTo(25);
    }

    @Test
    void aDiskTierOfReleaseOneIsRebuilt() throws IOException {
        rig.index = new IndexSettings(IndexKind.FLASHSTORE, 1, IndexSettings.Eviction.FIFO, 0);
        rig.create().volume("first", chunks(0, 1200));
        rig.close();
        Path tier = INDEX.resolve("chunks-flashstore/disk");
        assertThat(rig.disk.exists(tier)).isTrue();
        try (IndexFolder old = new IndexFolder(rig.disk, tier, new FileHeader("HPXIDISK", 1))) {
            old.commit(99, ByteBuffer.allocate(24));
        }
        rig.open(Store.Mode.OPEN).volume("second", chunks(0, 1200));
        assertThat(stats().index().chunkCount()).isEqualTo(1200);
        rig.assertSound();
    }

    @Test
    void theFiguresKnowTheSizeOfLevelsWithoutOpeningItsFiles() throws IOException {
        rig.create().volume("first", chunks(0, MANY));
        rig.restart();
        long bytes = rig.disk.treeBytes(LEVELS);
        rig.disk.deleteTree(LEVELS.resolve(rig.disk.list(LEVELS).stream()
                .filter(name -> name.endsWith(".pages"))
                .findFirst()
                .orElseThrow()));
        assertThat(indexes().diskBytes()).isBetween(bytes - 64, bytes);
    }

    @Test
    void onlyALargeHashIndexIsAdvisedToSwitch() throws IOException {
        assertThat(rig.create().admin().stats().index().advice()).isEmpty();
        assertThat(new StoreStats.Index(IndexKind.HASH, 1 << 20, 0, 0, 0, 0).advice())
                .isEmpty();
        assertThat(new StoreStats.Index(IndexKind.LEVELS, 1 << 25, 0, 0, 0, 0).advice())
                .isEmpty();
        assertThat(new StoreStats.Index(IndexKind.HASH, 1 << 25, 0, 0, 0, 0).advice())
                .singleElement()
                .asString()
                .contains("--index levels");
    }

    private Indexes indexes() {
        return rig.store.engine().indexes;
    }

    private StoreStats stats() throws IOException {
        return rig.admin().stats();
    }

    /** Chunks that all differ, and take next to no space. */
    private static byte[] chunks(int first, int count) {
        ByteBuffer bytes = ByteBuffer.allocate(count * 4096);
        for (int chunk = 0; chunk < count; chunk++) {
            bytes.putInt(chunk * 4096, 1 + first + chunk);
        }
        return bytes.array();
    }
}
