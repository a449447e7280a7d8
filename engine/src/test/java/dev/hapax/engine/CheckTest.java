package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.commit.Ledger;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What a check, a scrub and a forecast cost, and what goes on beside them. */
class CheckTest {
    private static final int CHUNK_BYTES = 4096;
    private static final int BLOCK_BYTES = Mapping.BLOCK_BYTES;
    private static final int CONTAINER_COUNT = 8;
    private static final Path SCRATCH = Rig.FOLDER.resolve("index/scratch");

    private final Rig rig = new Rig(1);
    private final byte[] data = Rig.random(1, CONTAINER_COUNT * BLOCK_BYTES);
    private final Random random = new Random(1);

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void collectionGoesOnAtEveryStageAndNothingIsFoundButTheOneWrongCount(boolean threads) throws IOException {
        if (threads) {
            rig.useThreads();
        }
        rig.create().volume("a", data);
        rig.volume("churn", Rig.random(2, 2 * BLOCK_BYTES));
        scatter("wide", 300);
        miscount(3);
        Set<String> stages = new HashSet<>();
        CheckReport report = rig.admin().check(false, (stage, done, total) -> {
            // Each round adds containers, so not at every report.
            if (stages.add(stage) || random.nextInt(4) == 0) {
                Paused.start(this::churn).join();
            }
        });
        assertThat(stages).contains("counting mappings", "reading usage counts", "reading containers");
        assertThat(rig.admin().stats().collector().droppedChunkCount()).isPositive();
        assertThat(report.problems()).singleElement().asString().contains("usage counts for container 3;");
        assertThat(report.repairs()).isEmpty();
        rig.close();
    }

    @Test
    void aRepairCorrectsCountsThatCheckpointsChangeMeanwhile() throws IOException {
        rig.create().volume("a", data);
        scatter("wide", 300);
        for (int id = 1; id <= CONTAINER_COUNT; id++) {
            miscount(id);
        }
        CheckReport report = rig.admin().check(true, (stage, done, total) -> {
            scatterBlock("wide", random.nextInt(300));
            rig.commits().checkpointer().run();
        });
        assertThat(report.repairs()).hasSize(CONTAINER_COUNT);
        rig.assertSound();
    }

    @Test
    void aBadChunkIsFoundThoughAMergeMovesItBeforeItsTurn() throws IOException {
        Fingerprinter honest = rig.fingerprint.newFingerprinter();
        rig.create().volume("a", data);
        int offset = data.length - CHUNK_BYTES;
        ByteBuffer bad = ByteBuffer.wrap(data, offset, CHUNK_BYTES);
        rig.fingerprinter = chunk -> honest.of(chunk.equals(bad) ? ByteBuffer.allocate(1) : chunk);
        rig.restart();
        rig.admin().cloneVolume("a", "b");
        List<Path> files = rig.containerFiles();
        CheckReport report = rig.admin().check(false, (stage, done, total) -> {
            if (stage.equals("reading containers") && done == 2) {
                for (String name : List.of("a", "b")) {
                    for (int block = 0; block < CONTAINER_COUNT; block++) {
                        rig.write(name, (long) block * BLOCK_BYTES, new byte[BLOCK_BYTES * 3 / 4]);
                    }
                }
                Paused.start(rig::collect).join();
            }
        });
        assertThat(rig.containerFiles()).doesNotContainAnyElementsOf(files);
        assertThat(report.containerCount()).isEqualTo(CONTAINER_COUNT);
        assertThat(report.problems()).singleElement().asString().contains("does not match its fingerprint");
        assertThat(report.unreadable())
                .containsExactly(
                        new CheckReport.Range("a", offset, CHUNK_BYTES),
                        new CheckReport.Range("b", offset, CHUNK_BYTES));
    }

    @Test
    void aPieceThatReachesPastItsChunkIsFound() throws IOException {
        rig.create().volume("a", data);
        rig.admin().create("short", CHUNK_BYTES, ChunkerKind.FASTCDC);
        rig.write("short", 0, Rig.random(2, 512));
        Engine engine = rig.store.engine();
        long volume = engine.metadata.catalog().require("a").id();
        long layer = engine.metadata.catalog().require("short").layer();
        long address =
                engine.metadata.mappings().block(layer, 0).pieces().get(0).address();
        List<Piece> pieces = List.of(
                new Piece(0, CHUNK_BYTES, address, 0, (short) 0),
                new Piece(CHUNK_BYTES, CHUNK_BYTES, new ChunkAddress(1, 9).pack(), 1, (short) 0),
                new Piece(2 * CHUNK_BYTES, CHUNK_BYTES, new ChunkAddress(1000, 0).pack(), 0, (short) 0));
        engine.commits.journal().map(volume, 0, 3 * CHUNK_BYTES, new Mapping(pieces));
        assertThat(rig.admin().check(false, Progress.NONE).problems())
                .hasSize(3)
                .allMatch(problem -> problem.endsWith("which does not hold it"));
    }

    @Test
    void threadsReportTheSameInTheSameOrder() throws IOException {
        rig.create().volume("a", data);
        rig.close();
        for (Path file : rig.containerFiles().subList(1, 6)) {
            rig.disk.scramble(file, 20_000, 10_000);
        }
        CheckReport alone = rig.open(Store.Mode.READ_ONLY).admin().check(false, Progress.NONE);
        rig.close();
        rig.useThreads();
        try (Rig open = rig.open(Store.Mode.READ_ONLY)) {
            assertThat(alone.problems()).hasSize(5);
            assertThat(alone.unreadable()).hasSize(5);
            assertThat(open.admin().check(false, Progress.NONE)).isEqualTo(alone);
        }
    }

    @Test
    void aShutdownEndsACheckAndWaitsForThat() throws IOException {
        rig.useThreads();
        rig.create().volume("a", data);
        List<Paused.Job> closing = new ArrayList<>();
        assertThatThrownBy(() -> rig.admin().check(false, (stage, done, total) -> {
                    if (stage.equals("reading containers") && closing.isEmpty()) {
                        closing.add(Paused.start(rig::close));
                        await().until(() -> Arrays.stream(
                                        closing.get(0).thread().getStackTrace())
                                .anyMatch(frame -> frame.getMethodName().equals("awaitEnd")));
                    }
                }))
                .hasMessageContaining("shutting down");
        closing.get(0).join();
    }

    @Test
    void aCheckAndAScrubFetchEachFileOnceAndLeaveTheCacheAloneAndAScrubStopsNoCollection() throws IOException {
        rig.bucket = new SimulatedBucket(1);
        rig.create().volume("a", data);
        for (int block = 0; block < CONTAINER_COUNT / 2; block++) {
            rig.write("a", (long) block * BLOCK_BYTES, new byte[BLOCK_BYTES * 3 / 4]);
        }
        rig.collect();
        long cacheBytes = rig.admin().stats().bucket().cacheBytes();
        List<String> expected = rig.bucket.objects("containers/").keySet().stream()
                .map(name -> "get " + name)
                .toList();
        assertThat(expected).hasSizeLessThan(CONTAINER_COUNT);
        List<String> gets = new ArrayList<>();
        rig.bucket.beforeEachRequest(request -> {
            if (request.startsWith("get ")) {
                Paused.start(() -> rig.store.engine().collector.exclusively(() -> true))
                        .join();
            }
            if (request.startsWith("get containers/")) {
                gets.add(request);
            }
        });
        rig.assertSound();
        assertThat(gets).containsExactlyInAnyOrderElementsOf(expected);
        gets.clear();
        rig.now = rig.now.plus(Duration.ofDays(30));
        rig.scrub();
        assertThat(gets).containsExactlyInAnyOrderElementsOf(expected);
        assertThat(rig.admin().stats().bucket().cacheBytes()).isEqualTo(cacheBytes);
    }

    @Test
    void aLargeStoresIndexIsSampledAndAContainerThatItLacksIsPutBackWhole() throws IOException {
        byte[] content = new byte[8500 * CHUNK_BYTES];
        IntStream.range(0, 8500).forEach(chunk -> ByteBuffer.wrap(content).putInt(chunk * CHUNK_BYTES, chunk + 1));
        rig.tuning = Rig.tuning(2 << 20, 512 << 10, false);
        rig.create().volume("a", content);
        rig.restart();
        Engine engine = rig.store.engine();
        long before = rig.admin().stats().index().lookupCount();
        rig.assertSound();
        assertThat(rig.admin().stats().index().lookupCount() - before).isBetween(4000L, 4500L);

        engine.chunks.forEachFingerprint(
                2, (slot, fingerprint) -> engine.indexes.indexer().add(fingerprint, new ChunkAddress(1000, slot)));
        assertThat(rig.admin().check(false, Progress.NONE).repairs())
                .containsExactly("added " + engine.metadata.containers().get(2).slotCount()
                        + " chunks that the chunk index lacked");
    }

    @Test
    void countsThatOutgrowTheMemoryGoThroughAFileThatNoCrashLeavesBehind() throws IOException {
        rig.create().volume("a", data);
        scatter("wide", 1500);
        long expectedBytes = rig.space().storedBytes();
        rig.admin().delete("a");
        List<SimulatedDisk> killed = new ArrayList<>();
        rig.disk.beforeEachStep(step -> {
            if (step.startsWith("delete " + SCRATCH)) {
                killed.add(rig.disk.imageAfterKill(1));
            }
        });
        assertThat(rig.admin().bytesFreedByDeleting("wide")).isEqualTo(expectedBytes);
        assertThat(killed).hasSize(1);
        assertThat(rig.disk.files(SCRATCH)).isEmpty();

        for (int id = 1; id <= CONTAINER_COUNT; id++) {
            miscount(id);
        }
        rig.disk.setCapacityBytes(rig.disk.treeBytes(Rig.FOLDER));
        assertThatThrownBy(() -> rig.admin().bytesFreedByDeleting("wide"))
                .isInstanceOf(NoSpaceException.class)
                .hasMessageContaining("no room to count");
        assertThat(rig.admin().check(false, Progress.NONE).problems())
                .singleElement()
                .asString()
                .contains("disagree", "no room to count");
        rig.disk.setCapacityBytes(Long.MAX_VALUE);
        AtomicInteger batchCount = new AtomicInteger();
        CheckReport report = rig.admin()
                .check(true, (stage, done, total) -> batchCount.addAndGet(stage.startsWith("counting") ? 1 : 0));
        assertThat(report.repairs()).hasSize(CONTAINER_COUNT);
        assertThat(killed).hasSizeGreaterThan(3);
        assertThat(batchCount).as("two passes, in batches of 128 rows").hasValueLessThanOrEqualTo(2 * 12);
        rig.assertSound();

        rig.close();
        rig.disk = killed.get(0);
        assertThat(rig.disk.files(SCRATCH)).hasSize(1);
        rig.open(Store.Mode.OPEN);
        assertThat(rig.disk.exists(SCRATCH)).isFalse();
    }

    @Test
    void aForecastForAnySnapshotOrCloneIsWhatTheDeleteFrees() throws IOException {
        rig.create().volume("a", data);
        scatter("b", 40);
        List<String> names = new ArrayList<>(List.of("a", "b"));
        for (int round = 0; round < 12; round++) {
            String volume = names.get(random.nextInt(names.size())).split("@", -1)[0];
            if (round % 4 == 3) {
                rig.admin().cloneVolume(names.get(random.nextInt(names.size())), "c" + round);
                names.add("c" + round);
            } else {
                rig.admin().snapshot(volume, "s" + round);
                names.add(volume + "@s" + round);
            }
            rig.write(volume, (long) random.nextInt(4) * BLOCK_BYTES, Rig.random(100 + round, 2 * CHUNK_BYTES));
        }
        while (!names.isEmpty()) {
            String name = names.get(random.nextInt(names.size()));
            long forecast = rig.admin().bytesFreedByDeleting(name);
            long before = rig.space().storedBytes();
            rig.admin().delete(name);
            names.removeIf(other -> other.equals(name) || other.startsWith(name + "@"));
            rig.store.engine().collector.cleanAllLayers(Progress.NONE);
            // Each container's share is rounded.
            assertThat(before - rig.space().storedBytes()).as(name).isBetween(forecast - 20, forecast + 20);
        }
    }

    private void churn() throws IOException {
        rig.admin().snapshot("wide", "passing");
        scatterBlock("wide", random.nextInt(300));
        rig.admin().delete("wide@passing");
        rig.write("churn", random.nextInt(60) * CHUNK_BYTES, Rig.random(random.nextLong(), 4 * CHUNK_BYTES));
        rig.collect();
    }

    /** Makes a volume of the first containers' chunks, in no order. */
    private void scatter(String name, int blockCount) throws IOException {
        rig.admin().create(name, (long) blockCount * BLOCK_BYTES, ChunkerKind.FIXED);
        for (int block = 0; block < blockCount; block++) {
            scatterBlock(name, block);
            if (block % 300 == 299) {
                rig.commits().checkpointer().run();
            }
        }
    }

    private void scatterBlock(String name, long block) throws IOException {
        List<Piece> pieces = new ArrayList<>();
        for (long start = block * BLOCK_BYTES; start < (block + 1) * BLOCK_BYTES; start += CHUNK_BYTES) {
            ChunkAddress address = new ChunkAddress(1 + random.nextInt(CONTAINER_COUNT), random.nextInt(32));
            pieces.add(new Piece(start, CHUNK_BYTES, address.pack(), 0, (short) 0));
        }
        long volume = rig.store.engine().metadata.catalog().require(name).id();
        rig.commits().journal().map(volume, block * BLOCK_BYTES, (block + 1) * BLOCK_BYTES, new Mapping(pieces));
    }

    /** Moves uses from one chunk to the next, which leaves their sum as it is. */
    private void miscount(long containerId) throws IOException {
        rig.commits().checkpointer().run();
        rig.commits().checkpointer().exclusively(() -> {
            Ledger ledger = rig.commits().ledger();
            ContainerRecord container = ledger.container(containerId);
            long[] usage = ledger.usage(container).clone();
            usage[4] += 3;
            usage[5] -= 3;
            ledger.setUsage(container, usage);
            rig.commits().checkpointer().commitCorrections();
        });
    }
}
