package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.containers.Compression;
import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Extent;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.engine.tables.Tables;
import dev.hapax.filters.FilterKind;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Scattered data is put back in order, and stays deduplicated. */
class ReorderTest {
    private static final int CHUNK = 4096;
    private static final int BLOCK = 128 << 10;
    private static final int MIB = 1 << 20;
    private static final int SIZE = 2 * MIB;

    /** The read calls for a volume that was written in order. */
    private static final int FRESH_CALLS = SIZE / BLOCK;

    private final Rig rig = new Rig(1);
    private final Random random = new Random(1);
    private byte[] content = Rig.random(1, SIZE);

    @BeforeEach
    void create() throws IOException {
        rig.compression = Compression.NONE;
        // Few checkpoints, for speed. A cycle is due after eight containers' worth of writes, which is 1 MiB.
        rig.tuning = new Tuning(BLOCK, 3, MIB, 256 << 10, MIB, 8, 4096, MIB, 200, rig.tuning.index(), 1, false);
        rig.create();
    }

    @AfterEach
    void close() throws IOException {
        rig.close();
    }

    @Test
    void copiesThatWereLeftHalfMadeCostTheirOriginalsNoEntryInTheIndex() throws IOException {
        // Its entries are replaced at once, and not at a later merge.
        rig.index = IndexSettings.of(IndexKind.HASH);
        rig.filters = List.of(FilterKind.CHUNK_INDEX, FilterKind.BYTE_COMPARE);
        rig.restart();
        rig.volume("a", content);
        scatter("a", content, 0, SIZE, 2);
        rig.commits().checkpointer().run();
        // The first containers of a window's copies are written, and then the disk is full.
        AtomicInteger fileCount = new AtomicInteger();
        rig.disk.beforeEachStep(step -> {
            if (step.matches("create .*hpx") && fileCount.incrementAndGet() == 3) {
                rig.disk.failAtStep(rig.disk.stepCount() + 1, SimulatedDisk.Fault.NO_SPACE);
            }
        });
        assertThatThrownBy(this::compact).isInstanceOf(NoSpaceException.class);
        rig.commits().checkpointer().run();
        rig.store.engine().indexes.indexer().flush();

        rig.store.engine().reorderer.maintain();
        rig.collect();
        rig.crash();

        rig.volume("again", content);
        assertThat(rig.space().uniqueBytes()).isEqualTo(SIZE);
    }

    @Test
    void aVolumeRewrittenAtRandomIsPutInOrderOnceAndWithoutAPassOverAllRows() throws IOException {
        rig.volume("a", content);
        assertThat(compact()).isZero();
        scatter("a", content, 0, SIZE, 2);
        assertThat(readCalls("a", content)).isGreaterThan(6 * FRESH_CALLS);

        assertThat(rig.admin().compact(failingAt("remapping")).reorderedBytes()).isEqualTo(SIZE);

        assertThat(readCalls("a", content)).isEqualTo(FRESH_CALLS);
        assertSettled(SIZE);
        rig.restart();
        rig.volume("again", content);
        assertSettled(SIZE);
    }

    @Test
    void snapshotsAndClonesGoOnSharingAndTheNewestVolumeIsFavoured() throws IOException {
        byte[] first = ageWithASnapshot();
        rig.admin().cloneVolume("a", "clone");
        byte[] clone = content.clone();
        scatter("clone", clone, 0, SIZE, 4);
        long uniqueBytes = rig.space().uniqueBytes();
        List<Extent> changes = changes();

        assertThat(compact()).isGreaterThanOrEqualTo(SIZE);

        assertThat(readCalls("clone", clone)).isEqualTo(FRESH_CALLS);
        assertThat(readCalls("a", content)).isLessThanOrEqualTo(3 * FRESH_CALLS);
        rig.assertHolds("a@first", first);
        assertThat(changes()).isEqualTo(changes);
        assertSettled(uniqueBytes);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theNewestOfASeriesOfBackupsIsPutInOrder(boolean inOneVolume) throws IOException {
        List<byte[]> backups = new ArrayList<>();
        String name = "b";
        content = Arrays.copyOf(content, MIB);
        for (int night = 0; night < 8; night++) {
            for (int edit = 0; edit < 6; edit++) {
                int at = random.nextInt(MIB - 100);
                System.arraycopy(content, at, content, at + 100, MIB - at - 100);
            }
            name = inOneVolume ? "b" : "b" + night;
            if (night == 0 || !inOneVolume) {
                rig.admin().create(name, MIB, ChunkerKind.FASTCDC);
            }
            rig.write(name, 0, content);
            rig.admin().snapshot(name, "n" + night);
            backups.add(content.clone());
        }
        long uniqueBytes = rig.space().uniqueBytes();
        assertThat(readCalls(name, content)).isGreaterThan(3 * MIB / BLOCK);

        compact();

        assertThat(readCalls(name, content)).isLessThanOrEqualTo(2 * MIB / BLOCK + 1);
        for (int night = 0; night < backups.size(); night++) {
            rig.assertHolds((inOneVolume ? "b" : "b" + night) + "@n" + night, backups.get(night));
        }
        assertSettled(uniqueBytes);
    }

    @Test
    void volumesThatWantOppositeOrdersDoNotFight() throws IOException {
        byte[] shuffled = new byte[SIZE];
        List<Integer> order = shuffledChunks(0, SIZE);
        for (int index = 0; index < order.size(); index++) {
            System.arraycopy(content, order.get(index) * CHUNK, shuffled, index * CHUNK, CHUNK);
        }
        rig.volume("old", content);
        rig.volume("new", shuffled);

        assertThat(compact()).isEqualTo(SIZE);

        assertThat(readCalls("new", shuffled)).isEqualTo(FRESH_CALLS);
        rig.assertHolds("old", content);
        assertSettled(SIZE);
    }

    @Test
    void theBackgroundFinishesACycleThatACrashCutShort() throws IOException {
        byte[] first = ageWithASnapshot();
        long uniqueBytes = rig.space().uniqueBytes();
        List<Extent> changes = changes();
        assertThatThrownBy(() -> rig.admin().compact(failingAt("remapping"))).hasMessageContaining("remapping");
        assertThat(rig.space().uniqueBytes()).isGreaterThan(uniqueBytes);

        rig.crash();
        rig.store.engine().reorderer.maintain();

        assertThat(rig.space().uniqueBytes()).isEqualTo(uniqueBytes);
        assertThat(changes()).isEqualTo(changes);
        rig.assertHolds("a@first", first);
        assertSettled(uniqueBytes);
    }

    @Test
    void anOldCopyThatOutlivesTheNewOneIsKeptAndStillDeduplicates() throws IOException {
        byte[] first = ageWithASnapshot();
        assertThatThrownBy(() -> rig.admin().compact(failingAt("remapping"))).hasMessageContaining("remapping");
        try (BlockDevice device = rig.attach("a")) {
            device.zero(0, SIZE);
        }
        rig.collect();

        rig.store.engine().reorderer.maintain();

        rig.assertHolds("a@first", first);
        rig.restart();
        rig.volume("again", first);
        assertThat(rig.space().uniqueBytes()).isEqualTo(SIZE);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aRowThatChangesUnderThePassKeepsTheWriteAndNamesNoDeadCopy(boolean newCopiesDie) throws IOException {
        byte[] older = Rig.random(2, BLOCK);
        rig.volume("older", older);
        rig.volume("newer", older);
        AtomicInteger batchCount = new AtomicInteger();
        // The pass reports after it has read a batch of rows, and before it changes them.
        Progress meddler = (stage, done, total) -> {
            if (stage.startsWith("remapping") && batchCount.getAndIncrement() == 0) {
                Arrays.fill(older, 0, CHUNK, (byte) 7);
                rig.write("older", 0, Arrays.copyOf(older, CHUNK));
                if (newCopiesDie) {
                    rig.admin().delete("newer");
                    rig.collect();
                }
            }
        };

        rig.store.engine().reorderer.compact(0, meddler, rig::collect);

        assertThat(batchCount).hasPositiveValue();
        rig.assertHolds("older", older);
        assertSettled(newCopiesDie ? BLOCK : BLOCK + CHUNK);
    }

    @Test
    void theBackgroundSpendsHalfOfWhatClientsWroteOnTheWorstWindowsAndThenRests() throws IOException {
        rig.volume("a", content);
        scatter("a", content, 0, MIB, 6);
        scatter("a", content, MIB, SIZE, 2);
        int callsBefore = readCalls("a", content);
        // The budget outlives a restart, and is enough for one window of the two.
        rig.restart();
        maintainPatiently();

        assertThat(readCalls("a", content, MIB, SIZE)).isEqualTo(MIB / BLOCK);
        assertThat(readCalls("a", content)).isBetween(2 * FRESH_CALLS, callsBefore / 2);
        rig.restart();
        long stepCount = rig.disk.stepCount();
        maintainPatiently();
        assertThat(rig.disk.stepCount()).isEqualTo(stepCount);

        rig.write("a", MIB, Arrays.copyOfRange(content, MIB, SIZE));
        rig.write("a", MIB, Arrays.copyOfRange(content, MIB, SIZE));
        rig.store.engine().reorderer.maintain();
        assertThat(readCalls("a", content)).as("while clients are busy").isGreaterThan(2 * FRESH_CALLS);
        maintainPatiently();
        assertThat(readCalls("a", content)).isEqualTo(FRESH_CALLS);
    }

    @Test
    void unreadableChunksStayAndTheirNeighboursMove() throws IOException {
        rig.volume("a", content);
        scatter("a", content, 0, SIZE, 2);
        rig.collect();
        Path file = rig.containerFiles().get(0);
        rig.disk.makeUnreadable(file, 0, (int) rig.disk.treeBytes(file));
        rig.restart();

        assertThat(compact()).isBetween(SIZE - 2L * BLOCK, SIZE - 1L);
        assertThat(compact()).isZero();
        assertThatThrownBy(() -> rig.read("a")).isInstanceOf(DamageException.class);

        // Writing the same bytes elsewhere heals them, and the stand-ins then move like any other chunk.
        rig.volume("healer", content);
        rig.assertHolds("a", content);
        rig.reorderEverything();
        rig.collect();
        rig.assertHolds("a", content);
        rig.admin().delete("healer");
        rig.collect();
        rig.assertHolds("a", content);
    }

    @Test
    void lowSpaceIsLeftToTheClients() throws IOException {
        rig.volume("a", content);
        scatter("a", content, 0, SIZE, 2);
        rig.collect();
        rig.disk.setCapacityBytes(64L * MIB);
        rig.disk.setCapacityBytes(64L * MIB - rig.space().freeBytes() + BLOCK);

        assertThatThrownBy(this::compact).isInstanceOf(NoSpaceException.class).hasMessageContaining("too low");

        rig.assertHolds("a", content);
        rig.write("a", 0, Rig.random(9, CHUNK));
    }

    private long compact() throws IOException {
        return rig.admin().compact(Progress.NONE).reorderedBytes();
    }

    private void maintainPatiently() throws IOException {
        rig.store.engine().reorderer.maintain();
        rig.now = rig.now.plus(Duration.ofMinutes(11));
        rig.store.engine().reorderer.maintain();
    }

    private static Progress failingAt(String stageStart) {
        return (stage, done, total) -> {
            if (stage.startsWith(stageStart)) {
                throw new IOException("cut short while " + stage);
            }
        };
    }

    /** Each chunk is stored once, no move is left in the table, and another compaction has nothing to do. */
    private void assertSettled(long uniqueBytes) throws IOException {
        assertThat(compact()).isZero();
        assertThat(rig.space().uniqueBytes()).isEqualTo(uniqueBytes);
        assertThat(rig.space().reclaimableBytes()).isZero();
        assertThat(rig.store.engine().metadata.index().scan(Tables.MOVES, 1, Tables.END, 1))
                .isEmpty();
        rig.assertSound();
    }

    /** Returns what {@code a@first} holds. */
    private byte[] ageWithASnapshot() throws IOException {
        rig.volume("a", content);
        rig.admin().snapshot("a", "first");
        byte[] first = content.clone();
        scatter("a", content, 0, SIZE, 2);
        return first;
    }

    private List<Extent> changes() throws IOException {
        try (BlockDevice device = rig.attach("a")) {
            return device.changesSince("first", 0, SIZE, 1000);
        }
    }

    /** Rewrites one in so many chunks of a range, in random order. */
    private void scatter(String name, byte[] bytes, int from, int to, int oneIn) throws IOException {
        List<Integer> chunks = shuffledChunks(from, to);
        try (BlockDevice device = rig.attach(name)) {
            for (int chunk : chunks.subList(0, chunks.size() / oneIn)) {
                byte[] fresh = Rig.random(random.nextLong(), CHUNK);
                System.arraycopy(fresh, 0, bytes, chunk * CHUNK, CHUNK);
                device.write((long) chunk * CHUNK, ByteBuffer.wrap(fresh));
            }
            device.flush();
        }
    }

    private List<Integer> shuffledChunks(int from, int to) {
        List<Integer> chunks =
                IntStream.range(from / CHUNK, to / CHUNK).boxed().collect(Collectors.toCollection(ArrayList::new));
        Collections.shuffle(chunks, random);
        return chunks;
    }

    private int readCalls(String name, byte[] expected) throws IOException {
        return readCalls(name, expected, 0, expected.length);
    }

    /** The calls for frames that reading a block at a time takes, once the slot tables are cached. */
    private int readCalls(String name, byte[] expected, int from, int to) throws IOException {
        rig.commits().checkpointer().run();
        rig.assertHolds(name, expected);
        AtomicInteger count = new AtomicInteger();
        rig.disk.beforeEachRead(file -> count.addAndGet(ScatteredReadTest.isContainer(file) ? 1 : 0));
        try (BlockDevice device = rig.attach(name)) {
            for (int offset = from; offset < to; offset += BLOCK) {
                Rig.read(device, offset, BLOCK);
            }
        }
        return count.get();
    }
}
