package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Extent;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.runtime.Io;
import dev.hapax.filters.FilterKind;
import dev.hapax.filters.Verdict;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class DeduplicationTest {
    private static final int MIB = 1 << 20;

    private final byte[] data = Rig.random(1, 2 * MIB);

    @ParameterizedTest
    @EnumSource
    void aSecondCopyAddsNoChunksAfterARestartOrACrash(IndexKind kind) throws IOException {
        Rig rig = new Rig(1);
        rig.index = IndexSettings.of(kind);
        rig.filters = List.of(FilterKind.CHUNK_INDEX);
        try (Rig ignored = rig.create()) {
            rig.volume("first", data);
            rig.crash();
            rig.volume("second", data);
            rig.restart();
            rig.volume("third", data);
            assertThat(rig.admin().stats().index().chunkCount()).isEqualTo(512);
            assertThat(rig.space().logicalBytes()).isEqualTo(6 * MIB);
            rig.assertHolds("third", data);
        }
    }

    @Test
    void reindexSwitchesKindAndIsFinishedByTheNextOpenIfCutShort() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("first", data);
            rig.admin().reindex(IndexSettings.of(IndexKind.BLOOMSTORE), Progress.NONE);
            rig.volume("second", data);
            rig.index = IndexSettings.of(IndexKind.FLASHSTORE);
            assertThatThrownBy(() -> rig.admin().reindex(rig.index, (stage, done, total) -> {
                        if (done > 10) {
                            throw new IOException("interrupted");
                        }
                    }))
                    .hasMessage("interrupted");
            rig.crash();
            rig.volume("third", data);
            assertThat(rig.admin().stats().index().chunkCount()).isEqualTo(512);
            assertThat(rig.disk.list(Rig.FOLDER.resolve("index")))
                    .filteredOn(name -> name.startsWith("chunks"))
                    .containsExactly("chunks-flashstore");
        }
    }

    @Test
    void theContainerCacheFindsWhatASampledIndexLeavesOut() throws IOException {
        Rig rig = new Rig(1);
        rig.index = new IndexSettings(IndexKind.FLASHSTORE, 0, IndexSettings.Eviction.FIFO, 1);
        try (Rig ignored = rig.create()) {
            rig.volume("first", data);
            rig.restart();
            rig.volume("second", data);
            StoreStats stats = rig.admin().stats();
            assertThat(stats.index().chunkCount()).isEqualTo(512);
            assertThat(stats.index().lookupCount()).isEqualTo(16);
        }
    }

    @Test
    void everyChunkOfARunHasItsVerdicts() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("first", data);
            rig.restart();
            rig.volume("second", data);

            Map<FilterKind, Map<Verdict, Long>> verdicts = rig.admin().stats().verdicts();
            assertThat(verdicts.get(FilterKind.BLOCK_INDEX)).containsEntry(Verdict.WEAK_MAYBE, 512L);
            assertThat(verdicts.get(FilterKind.BLOOM)).containsEntry(Verdict.WEAK_MAYBE, 512L);
            assertThat(verdicts.get(FilterKind.CONTAINER_CACHE)).containsEntry(Verdict.STRONG_MAYBE, 496L);
            assertThat(verdicts.get(FilterKind.CHUNK_INDEX)).containsEntry(Verdict.STRONG_MAYBE, 16L);
            assertThat(verdicts.get(FilterKind.BYTE_COMPARE)).containsEntry(Verdict.EXISTING, 512L);
        }
    }

    @Test
    void byteCompareKeepsCollidingChunksApart() throws IOException {
        for (boolean comparing : new boolean[] {true, false}) {
            Rig rig = new Rig(1);
            rig.fingerprinter = chunk -> new Fingerprint(chunk.get(chunk.position()) & 7, 0, 0, 0);
            rig.filters = rig.filters.subList(0, comparing ? 5 : 4);
            try (Rig ignored = rig.create()) {
                rig.volume("first", data);
                rig.restart();
                rig.volume("second", data);
                assertThat(Arrays.equals(rig.read("first"), data) && Arrays.equals(rig.read("second"), data))
                        .isEqualTo(comparing);
            }
        }
    }

    @Test
    void byteCompareRunsLastWhateverItsPlace() throws IOException {
        Rig rig = new Rig(1);
        rig.fingerprinter = chunk -> new Fingerprint(0, 0, 0, 0);
        rig.filters = List.of(FilterKind.BYTE_COMPARE, FilterKind.CHUNK_INDEX);
        try (Rig ignored = rig.create()) {
            rig.volume("first", Rig.random(1, 4096));
            rig.volume("second", Rig.random(2, 4096));
            rig.assertHolds("second", Rig.random(2, 4096));
        }
    }

    @Test
    void concurrentWritesOfTheSameNewChunksStoreThemOnce() throws IOException {
        Rig rig = new Rig(1);
        CyclicBarrier inStep = new CyclicBarrier(2);
        Fingerprinter sha = FingerprintKind.SHA256.newFingerprinter();
        rig.fingerprinter = chunk -> {
            meet(inStep);
            return sha.of(chunk);
        };
        byte[] small = Arrays.copyOf(data, 64 * 4096);
        try (Rig ignored = rig.create()) {
            Paused.Job other = Paused.start(() -> rig.volume("first", small));
            rig.volume("second", small);
            other.join();
            assertThat(rig.admin().stats().index().chunkCount()).isEqualTo(64);
        }
    }

    private static void meet(CyclicBarrier barrier) {
        try {
            barrier.await(1, TimeUnit.MINUTES);
        } catch (Exception e) {
            throw new AssertionError(e);
        }
    }

    @Test
    void zeroesAreHolesAndAPebibyteCostsNothing() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.admin().create("huge", 1L << 50, ChunkerKind.FIXED);
            byte[] mostlyZero = new byte[MIB];
            mostlyZero[8200] = 1;
            long offset = (1L << 50) - MIB;
            rig.write("huge", offset, mostlyZero);
            try (BlockDevice device = rig.attach("huge")) {
                assertThat(device.allocation(0, 1L << 50, 9))
                        .containsExactly(
                                new Extent(offset + 8192, false),
                                new Extent(4096, true),
                                new Extent(MIB - 12_288, false));
                assertThat(rig.space().uniqueBytes()).isEqualTo(4096);
                device.zero(0, 1L << 50);
                assertThat(device.allocation(0, 1L << 50, 9)).containsExactly(new Extent(1L << 50, false));
            }
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"FASTCDC", "RABIN"})
    void aShiftedStreamMatchesThoughItsRequestsEndElsewhere(ChunkerKind chunker) throws IOException {
        try (Rig rig = Rig.created()) {
            for (int shift : new int[] {0, 1234}) {
                rig.admin().create("v" + shift, 3 * MIB, chunker);
                try (BlockDevice device = rig.attach("v" + shift)) {
                    for (int from = 0; from < data.length; from += 16_384) {
                        device.write(shift + from, ByteBuffer.wrap(data, from, 16_384));
                    }
                    assertThat(Rig.read(device, shift, data.length)).isEqualTo(data);
                }
            }
            assertThat(rig.space().uniqueBytes()).isLessThan(data.length * 106L / 100);
        }
    }

    @Test
    void theBloomFilterGrowsAndStartsWithoutReadingContainers() throws IOException {
        Rig rig = new Rig(1);
        rig.index = IndexSettings.of(IndexKind.HASH);
        try (Rig ignored = rig.create()) {
            long emptyBytes = rig.store.engine().indexes.bloom().memoryBytes();
            rig.volume("big", Rig.random(2, 8 * MIB));
            rig.store.engine().indexes.bloom().maintain();
            assertThat(rig.store.engine().indexes.bloom().memoryBytes()).isGreaterThan(4 * emptyBytes);
            rig.store.close();
            for (Path file : rig.containerFiles()) {
                rig.disk.delete(file);
            }
            rig.open(Store.Mode.OPEN);
            assertThat(rig.admin().stats().warnings())
                    .as("no container was missed")
                    .isEmpty();
            rig.volume("new", data);
            assertThat(rig.admin().stats().verdicts().get(FilterKind.BLOOM).get(Verdict.NON_EXISTING))
                    .isGreaterThan(490);
        }
    }

    @Test
    void aCopySharesChunksAndReadsNone() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("source", data);
            rig.admin().create("target", 2 * MIB, ChunkerKind.FIXED);
            StoreStats before = rig.admin().stats();
            try (BlockDevice source = rig.attach("source");
                    BlockDevice target = rig.attach("target")) {
                target.copyFrom(source, 0, 0, 2 * MIB);
            }
            assertThat(rig.admin().stats().verdicts()).isEqualTo(before.verdicts());
            rig.admin().delete("source");
            rig.collect();
            rig.assertHolds("target", data);
        }
    }

    @Test
    void compareAndWriteLosesNoIncrement() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("locks", new byte[8192]);
            Io.Action count = () -> {
                try (BlockDevice device = rig.attach("locks")) {
                    for (int done = 0; done < 200; ) {
                        ByteBuffer seen = ByteBuffer.wrap(Rig.read(device, 4094, 4));
                        done += device.compareAndWrite(
                                                4094,
                                                seen,
                                                ByteBuffer.allocate(4).putInt(0, seen.getInt(0) + 1))
                                        .isEmpty()
                                ? 1
                                : 0;
                    }
                }
            };
            List<Paused.Job> others = List.of(Paused.start(count), Paused.start(count));
            count.run();
            others.forEach(Paused.Job::join);
            assertThat(ByteBuffer.wrap(rig.read("locks")).getInt(4094)).isEqualTo(600);
        }
    }
}
