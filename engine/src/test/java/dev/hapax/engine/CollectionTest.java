package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.chunks.Chunks;
import dev.hapax.filters.FilterKind;
import dev.hapax.filters.Verdict;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class CollectionTest {
    private static final int MIB = 1 << 20;

    private final byte[] data = Rig.random(1, 2 * MIB);

    private static byte[] trimEveryOtherChunk(Rig rig, String name) throws IOException {
        try (BlockDevice device = rig.attach(name)) {
            for (long offset = 0; offset < device.info().sizeBytes(); offset += 8192) {
                device.zero(offset, 4096);
            }
        }
        return rig.read(name);
    }

    @Test
    void mergesSparseContainersAndTheFiguresAddUp() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("a", data);
            byte[] rest = trimEveryOtherChunk(rig, "a");
            StoreStats.Space before = rig.space();
            assertThat(before.uniqueBytes()).isEqualTo(MIB);
            assertThat(before.reclaimableBytes()).isBetween((long) MIB, MIB * 102L / 100);
            assertThat(rig.collect()).isBetween(before.reclaimableBytes() * 99 / 100, before.reclaimableBytes());
            assertThat(rig.containerFiles()).hasSize(8);
            rig.crash();
            rig.assertHolds("a", rest);
            StoreStats.Space after = rig.space();
            assertThat(after.reclaimableBytes()).isZero();
            assertThat(Math.abs(after.diskBytes() - rig.disk.treeBytes(Rig.FOLDER)))
                    .isLessThan(64 << 10);
        }
    }

    @ParameterizedTest(name = "in one container: {0}")
    @ValueSource(booleans = {false, true})
    void aWriteThatMatchedAChunkKeepsItFromBeingCollected(boolean together) throws IOException {
        Paused pause = new Paused();
        Rig rig = new Rig(1);
        Fingerprinter sha = FingerprintKind.SHA256.newFingerprinter();
        rig.fingerprinter = chunk -> {
            if (chunk.equals(ByteBuffer.wrap(data, 0, 4096))) {
                pause.pass();
            }
            return sha.of(chunk);
        };
        try (Rig ignored = rig.create()) {
            rig.volume("old", Arrays.copyOf(Arrays.copyOf(data, 4096), 8192));
            if (!together) {
                rig.commits().checkpointer().run();
            }
            rig.write("old", 4096, Arrays.copyOfRange(data, 4096, 8192));
            byte[] two = ByteBuffer.allocate(8192)
                    .put(data, 4096, 4096)
                    .put(data, 0, 4096)
                    .array();
            rig.admin().delete("old");
            assertThat(rig.space().uniqueBytes()).isZero();
            rig.admin().create("new", 8192, ChunkerKind.FIXED);

            // The write has matched its first chunk when both are condemned, and looks for its second afterwards.
            pause.arm();
            Paused.Job write = Paused.start(() -> rig.write("new", 0, two));
            pause.awaitReached();
            Paused.Job collection = Paused.start(rig::collect);
            collection.awaitBlockedOnRequests();
            pause.release();
            write.join();
            collection.join();

            assertThat(rig.admin().stats().collector().droppedChunkCount())
                    .as("the second is stored anew, unless the write had already looked at its container")
                    .isEqualTo(together ? 0 : 1);
            rig.crash();
            rig.assertHolds("new", two);
            rig.assertSound();
        }
    }

    @Test
    void aReadOfAContainerBeingMergedKeepsItsFile() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("a", Arrays.copyOf(data, 128 << 10));
            byte[] rest = trimEveryOtherChunk(rig, "a");
            rig.space();
            List<Path> old = rig.containerFiles();
            Paused pause = new Paused();
            Paused merging = new Paused();
            merging.arm();
            Paused.Job collection = Paused.start(() -> rig.admin().collect((stage, done, total) -> {
                if (stage.startsWith("merging")) {
                    merging.pass();
                }
            }));
            merging.awaitReached();

            // The reader has found the old file, and reads its last frame only once the merge is done.
            Engine engine = rig.store.engine();
            ByteBuffer last = ByteBuffer.allocate(4096);
            pause.arm();
            Paused.Job read = Paused.start(() -> engine.context.inFlight().run(() -> {
                try (Chunks.Reader reader = engine.chunks.reader()) {
                    reader.visit(new ChunkAddress(1, 1), chunk -> pause.pass());
                    reader.visit(new ChunkAddress(1, 31), last::put);
                }
            }));
            pause.awaitReached();
            merging.release();
            collection.awaitBlockedOnRequests();
            assertThat(rig.containerFiles()).hasSize(2).containsAll(old);
            rig.assertHolds("a", rest);
            pause.release();
            read.join();
            collection.join();
            assertThat(last.flip()).isEqualTo(ByteBuffer.wrap(rest, 31 * 4096, 4096));
            assertThat(rig.containerFiles()).hasSize(1).doesNotContainAnyElementsOf(old);
        }
    }

    @Test
    void runsByItselfOnAStoreThatIsNeverIdle() throws IOException {
        Rig rig = new Rig(1);
        rig.useThreads();
        Random random = new Random(1);
        try (Rig ignored = rig.create()) {
            rig.volume("a", data);
            try (BlockDevice device = rig.attach("a")) {
                await().pollInterval(Duration.ofMillis(5))
                        .atMost(Duration.ofMinutes(2))
                        .until(() -> {
                            device.write(
                                    random.nextInt(512) * 4096L, ByteBuffer.wrap(Rig.random(random.nextLong(), 4096)));
                            return rig.store.recentStats().collector().freedBytes() > MIB;
                        });
            }
            rig.assertSound();
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"LEVELS", "HASH"})
    void deadChunksLeaveTheIndexAndTheBloomFilter(IndexKind kind) throws IOException {
        Rig rig = new Rig(1);
        rig.index = IndexSettings.of(kind);
        try (Rig ignored = rig.create()) {
            Engine engine = rig.store.engine();
            for (int round = 0; round < 12; round++) {
                rig.volume("a", Rig.random(round, MIB));
                engine.indexes.indexer().flush();
                rig.admin().delete("a");
                rig.collect();
                engine.indexes.bloom().maintain();
            }
            assertThat(engine.indexes
                            .indexer()
                            .find(FingerprintKind.SHA256
                                    .newFingerprinter()
                                    .of(ByteBuffer.wrap(Rig.random(11, MIB), 0, 4096))))
                    .isNull();
            assertThat(rig.admin().stats().verdicts().get(FilterKind.BLOOM).get(Verdict.WEAK_MAYBE))
                    .as("false positives of 3072")
                    .isLessThan(60);
            assertThat(engine.indexes.bloom().memoryBytes()).isLessThan(1024);
        }
    }

    @Test
    void aDeletedOriginKeepsOnlyWhatItsClonesStillShow() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("golden", data);
            byte[] changed = data.clone();
            System.arraycopy(Rig.random(2, MIB), 0, changed, 0, MIB);
            for (String clone : List.of("a", "b")) {
                rig.admin().cloneVolume("golden", clone);
                rig.write(clone, 0, changed);
            }
            long forecast = rig.admin().bytesFreedByDeleting("golden");
            assertThat(forecast).isBetween((long) MIB, MIB + 1024L);
            assertThat(rig.admin().bytesFreedByDeleting("a")).isZero();
            rig.admin().delete("golden");
            assertThat(rig.collect()).isBetween(forecast, forecast * 102 / 100);
            rig.assertHolds("a", changed);
            rig.admin().delete("a");
            rig.collect();
            rig.assertHolds("b", changed);
            assertThat(rig.store.engine().metadata.catalog().layers()).hasSize(1);
        }
    }

    @Test
    void theCleanerGetsPastASharedLayerInSmallSteps() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("older", data);
            rig.admin().create("golden", 256 * MIB, ChunkerKind.FIXED);
            byte[] chunk = Rig.random(2, 4096);
            try (BlockDevice device = rig.attach("golden")) {
                for (long block = 0; block < 2048; block++) {
                    device.write(block << 17, ByteBuffer.wrap(chunk));
                }
            }
            rig.admin().cloneVolume("golden", "clone");
            rig.admin().delete("older");
            Engine engine = rig.store.engine();
            for (int step = 0; step < 32; step++) {
                engine.collector.cleanSomeLayers(1);
            }
            engine.commits.checkpointer().run();
            assertThat(rig.store.recentStats().space().uniqueBytes()).isEqualTo(4096);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aFullDiskRefusesWritesAndCanBeEmptied(boolean filledByAnother) throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("kept", data);
            rig.volume("spare", Rig.random(2, 4 * MIB));
            rig.admin().create("filler", 64 * MIB, ChunkerKind.FIXED);
            rig.disk.setCapacityBytes(rig.disk.treeBytes(Rig.FOLDER) + (filledByAnother ? 0 : 6 * MIB));
            assertThatThrownBy(() -> rig.write("filler", 0, Rig.random(3, 16 * MIB)))
                    .isInstanceOf(NoSpaceException.class);
            assertThat(rig.admin().stats().warnings())
                    .singleElement()
                    .asString()
                    .containsAnyOf("full", "low");
            rig.assertHolds("kept", data);
            rig.restart();
            byte[] rest = trimEveryOtherChunk(rig, "kept");
            rig.admin().delete("spare");
            assertThat(rig.collect()).isGreaterThan(4 * MIB);
            rig.write("filler", 0, Rig.random(4, MIB));
            rig.crash();
            rig.assertHolds("kept", rest);
            rig.assertSound();
        }
    }
}
