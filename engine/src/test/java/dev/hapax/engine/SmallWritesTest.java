package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Extent;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.tables.Tables;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Writes of less than a chunk are gathered, and are as safe meanwhile as any other. */
class SmallWritesTest {
    private static final int SECTOR = 512;

    private final Rig rig = new Rig(1);
    private final byte[] data = Rig.random(1, 96 << 10);

    @ParameterizedTest
    @EnumSource
    void noPartialStateIsStoredOrLogged(ChunkerKind chunker) throws IOException {
        try (rig) {
            rig.create().admin().create("a", data.length, chunker);
            try (BlockDevice device = rig.attach("a")) {
                for (int offset = 0; offset < data.length; offset += SECTOR) {
                    device.write(offset, ByteBuffer.wrap(data, offset, SECTOR));
                }
                assertThat(rig.commits().pendingBytes()).isLessThan(data.length * 2L);
                device.flush();
            }

            assertThat(rig.commits().stats().usedBytes()).isBetween((long) data.length, data.length * 3L / 2);
            assertThat(rig.admin().stats().index().chunkCount()).isLessThanOrEqualTo(data.length / 4096 + 1);
            rig.assertHolds("a", data);
        }
    }

    @Test
    void aStreamThatNobodyFlushesIsNotLoggedAsWell() throws IOException {
        rig.create().admin().create("a", data.length, ChunkerKind.FIXED);
        try (BlockDevice device = rig.attach("a")) {
            device.write(0, ByteBuffer.wrap(data));
        }

        rig.commits().committer().commitAtLeisure();

        assertThat(rig.commits().stats().usedBytes()).isLessThan(data.length / 2);
        rig.crash();
        rig.assertHolds("a", data);
    }

    @Test
    void theOldestTailMakesWayAndNotTheNewest() throws IOException {
        try (rig) {
            rig.create().admin().create("a", 1 << 20, ChunkerKind.FIXED);
            try (BlockDevice device = rig.attach("a")) {
                for (int chunk = 1; chunk <= 18; chunk++) {
                    device.write(chunk * 4096L, ByteBuffer.wrap(data, chunk * 4096, SECTOR));
                }
                for (int chunk = 17; chunk <= 18; chunk++) {
                    device.write(chunk * 4096L + SECTOR, ByteBuffer.wrap(data, chunk * 4096 + SECTOR, 4096 - SECTOR));
                }
            }

            assertThat(rig.admin().stats().index().chunkCount()).isEqualTo(18);
        }
    }

    @Test
    void sectorsMayComeInAnyOrder() throws IOException {
        try (rig) {
            rig.create().admin().create("a", data.length, ChunkerKind.FIXED);
            try (BlockDevice device = rig.attach("a")) {
                for (int sector = 0; sector < data.length / SECTOR; sector++) {
                    int offset = (sector / 64 * 64 + (sector * 37 + 5) % 64) * SECTOR;
                    device.write(offset, ByteBuffer.wrap(data, offset, SECTOR));
                }
            }

            StoreStats stats = rig.admin().stats();
            assertThat(stats.index().chunkCount()).isLessThanOrEqualTo(data.length / 4096 + 1);
            rig.assertHolds("a", data);
        }
    }

    @ParameterizedTest
    @EnumSource
    void aKillAtAnyStepKeepsEverySectorThatWasAcknowledged(ChunkerKind chunker) throws IOException {
        rig.create().admin().create("a", data.length, chunker);
        List<SimulatedDisk> states = new ArrayList<>();
        List<Integer> promised = new ArrayList<>();
        int[] offset = {0};
        SimulatedDisk disk = rig.disk;
        disk.beforeEachStep(step -> {
            states.add(disk.imageAfterKill(1));
            promised.add(offset[0]);
        });
        try (BlockDevice device = rig.attach("a")) {
            for (; offset[0] < 20 * SECTOR; offset[0] += SECTOR) {
                device.write(offset[0], ByteBuffer.wrap(data, offset[0], SECTOR));
                if (offset[0] == 4 * SECTOR) {
                    rig.commits().committer().commit();
                } else if (offset[0] == 12 * SECTOR) {
                    rig.commits().checkpointer().run();
                }
            }
        }

        assertThat(states).hasSizeGreaterThan(40);
        for (int index = 0; index < states.size(); index++) {
            try (Rig after = new Rig(2)) {
                after.disk = states.get(index);
                after.open(Store.Mode.OPEN).kill();
                assertThat(Arrays.copyOf(after.open(Store.Mode.OPEN).read("a"), promised.get(index)))
                        .isEqualTo(Arrays.copyOf(data, promised.get(index)));
            }
        }
    }

    @Test
    void aFlushNeedsNoBucketAndItsSectorsOutliveLaterOnes() throws IOException {
        Rig rig = Rig.withBucket(new SimulatedBucket(1));
        rig.create().volume("a", data);
        rig.restart();
        rig.write("a", 8192, Arrays.copyOfRange(data, 8192, 12_288));
        byte[] sector = Rig.random(2, SECTOR);
        List<String> requests = new ArrayList<>();
        rig.bucket.beforeEachRequest(requests::add);

        rig.write("a", 80 << 10, sector);

        assertThat(requests).isEmpty();
        assertThat(rig.store.engine().metadata.index().scan(Tables.TAILS, 0, Tables.END, 9))
                .hasSize(1);
        try (BlockDevice device = rig.attach("a")) {
            device.write((80 << 10) + SECTOR, ByteBuffer.wrap(sector));
        }
        rig.kill();
        // A power cut may leave the entries and not the rows.
        for (String name : List.of("2", "3")) {
            rig.disk.delete(Rig.LOG.resolveSibling("pending").resolve(name));
        }
        try (rig;
                BlockDevice device = rig.open(Store.Mode.OPEN).attach("a")) {
            assertThat(Rig.read(device, 80 << 10, SECTOR)).isEqualTo(sector);
        }
    }

    @Test
    void aRecoveryPointHasTheSectorsThatAFlushLeftWaiting() throws IOException {
        try (Rig rig = Rig.withBucket(new SimulatedBucket(1))) {
            rig.create().volume("a", data);
            byte[] sector = Rig.random(2, SECTOR);
            rig.write("a", 17 * SECTOR, sector);
            System.arraycopy(sector, 0, data, 17 * SECTOR, SECTOR);

            rig.store.engine().publish();

            try (Rig restored = Rig.withBucket(rig.bucket.image(1)).open(Store.Mode.RESTORE)) {
                assertThat(restored.store.engine().metadata.index().scan(Tables.TAILS, 0, Tables.END, 9))
                        .hasSize(1);
                restored.assertHolds("a", data);
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"FIXED, true", "FIXED, false", "FASTCDC, true", "FASTCDC, false"})
    void aTailIsReadThoughNoContainerCanTakeIt(ChunkerKind chunker, boolean isFull) throws IOException {
        byte[] expected = Arrays.copyOf(Arrays.copyOf(data, 4096), data.length);
        rig.create().admin().create("a", data.length, chunker);
        rig.write("a", 0, Arrays.copyOf(data, 4096));
        rig.admin().snapshot("a", "then");
        rig.admin().create("busy", 1 << 20, ChunkerKind.FIXED);
        try (BlockDevice device = rig.attach("a");
                BlockDevice busy = rig.attach("busy")) {
            device.write(17 * SECTOR, ByteBuffer.wrap(data, 17 * SECTOR, 2 * SECTOR));
            System.arraycopy(data, 17 * SECTOR, expected, 17 * SECTOR, 2 * SECTOR);
            SimulatedDisk disk = rig.disk;
            disk.beforeEachStep(step -> {
                if (step.matches("write .*\\.hpx") && isFull) {
                    disk.setCapacityBytes(0);
                } else if (step.matches("write .*\\.hpx")) {
                    disk.failAtStep(disk.stepCount(), SimulatedDisk.Fault.IO_ERROR);
                }
            });
            assertThatThrownBy(() -> busy.write(0, ByteBuffer.wrap(Rig.random(2, 1 << 20))))
                    .hasMessageContaining(".hpx");

            assertThat(Rig.read(device, 0, data.length)).isEqualTo(expected);
            ByteBuffer within = ByteBuffer.allocate(607).position(7);
            device.read(17 * SECTOR + 100, within);
            assertThat(within.slice(7, 600)).isEqualTo(ByteBuffer.wrap(data, 17 * SECTOR + 100, 600));
            assertThat(markedSectors(offset -> device.allocation(offset, data.length - offset, 9)))
                    .containsExactly(0, 1, 2, 3, 4, 5, 6, 7, 17, 18);
            assertThat(markedSectors(offset -> device.changesSince("then", offset, data.length - offset, 9)))
                    .containsExactly(17, 18);
        }
    }

    private interface ExtentQuery {
        List<Extent> from(int offset) throws IOException;
    }

    private List<Integer> markedSectors(ExtentQuery query) throws IOException {
        List<Integer> marked = new ArrayList<>();
        for (int sector = 0; sector < data.length / SECTOR; ) {
            for (Extent extent : query.from(sector * SECTOR)) {
                for (long left = extent.lengthBytes(); left > 0; left -= SECTOR, sector++) {
                    if (extent.marked()) {
                        marked.add(sector);
                    }
                }
            }
        }
        return marked;
    }

    @Test
    void aSectorOutlivesItsUnreadableNeighbours() throws IOException {
        try (rig) {
            rig.create().volume("a", data);
            rig.close();
            for (Path file : rig.containerFiles()) {
                rig.disk.delete(file);
            }
            byte[] sector = Rig.random(2, SECTOR);

            rig.open(Store.Mode.OPEN).write("a", 9 * SECTOR, sector);

            rig.crash();
            try (BlockDevice device = rig.attach("a")) {
                assertThat(Rig.read(device, 9 * SECTOR, SECTOR)).isEqualTo(sector);
            }
        }
    }
}
