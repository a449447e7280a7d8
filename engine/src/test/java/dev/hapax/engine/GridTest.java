package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.testkit.SimulatedBucket;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Fixed chunks are cut where a disk's partitions have their blocks. */
class GridTest {
    private static final int SECTOR = 512;
    private static final int DISK_BYTES = 4 << 20;
    private static final byte[] FILES = Rig.random(1, 1 << 20);
    private static final int FILE_SECTORS = FILES.length / SECTOR;

    enum Layout {
        PRIMARY(63),
        TWO_PRIMARIES(63, 2114),
        LOGICAL(126, 2245, 4368),
        GPT(34, 2085, 6144);

        final int[] starts;

        Layout(int... starts) {
            this.starts = starts;
        }

        byte[] disk() {
            ByteBuffer disk = ByteBuffer.allocate(DISK_BYTES).order(ByteOrder.LITTLE_ENDIAN);
            for (int index = 0; index < starts.length; index++) {
                disk.put(starts[index] * SECTOR, FILES);
                if (this == GPT) {
                    gptEntry(disk, index, starts[index]);
                } else if (this == LOGICAL) {
                    int record = starts[index] - 63;
                    entry(disk, record, 0, 0x83, 63);
                    if (index == 0) {
                        entry(disk, 0, 1, 0x0F, record);
                    } else {
                        entry(disk, starts[index - 1] - 63, 1, 0x05, record - (starts[0] - 63));
                    }
                } else {
                    entry(disk, 0, index, 0x83, starts[index]);
                }
            }
            return disk.array();
        }
    }

    private static void entry(ByteBuffer disk, int sector, int index, int type, int start) {
        int at = sector * SECTOR + 446 + 16 * index;
        disk.put(at + 4, (byte) type).putInt(at + 8, start).putInt(at + 12, FILE_SECTORS);
        disk.putShort(sector * SECTOR + 510, (short) 0xAA55);
    }

    private static void gptEntry(ByteBuffer disk, int index, long start) {
        entry(disk, 0, 0, 0xEE, 1);
        disk.put(SECTOR, "EFI PART".getBytes(StandardCharsets.US_ASCII));
        disk.putLong(SECTOR + 72, 2).putInt(SECTOR + 80, 128).putInt(SECTOR + 84, 128);
        int at = 2 * SECTOR + 128 * index;
        disk.putLong(at, 1).putLong(at + 32, start).putLong(at + 40, start + FILE_SECTORS - 1);
    }

    @ParameterizedTest
    @EnumSource
    void partitionsShareTheirFilesWhereverTheyStart(Layout layout) throws IOException {
        byte[] disk = layout.disk();
        for (int requestBytes : List.of(DISK_BYTES, 64 << 10, 4096, SECTOR)) {
            try (Rig rig = Rig.created()) {
                rig.volume("plain", FILES);
                rig.admin().create("disk", DISK_BYTES, ChunkerKind.FIXED);
                try (BlockDevice device = rig.attach("disk")) {
                    for (int offset = 0; offset < DISK_BYTES; offset += requestBytes) {
                        device.write(offset, ByteBuffer.wrap(disk, offset, requestBytes));
                    }
                }

                assertThat(rig.admin().stats().index().chunkCount())
                        .as("chunks, dead ones too, after requests of %s bytes", requestBytes)
                        .isLessThan(FILES.length / 4096 + 8);
                rig.assertHolds("disk", disk);
                rig.assertSound();
            }
        }
    }

    @Test
    void compareAndWriteCutsOnTheGridToo() throws IOException {
        try (Rig rig = Rig.created()) {
            byte[] disk = Layout.PRIMARY.disk();
            rig.volume("disk", disk);
            long before = rig.admin().stats().index().chunkCount();

            try (BlockDevice device = rig.attach("disk")) {
                ByteBuffer block = ByteBuffer.wrap(FILES, 4096, 4096).slice();
                assertThat(device.compareAndWrite(63 * SECTOR, ByteBuffer.wrap(FILES, 0, 4096), block))
                        .isEmpty();
            }

            assertThat(rig.admin().stats().index().chunkCount()).isEqualTo(before);
            System.arraycopy(FILES, 4096, disk, 63 * SECTOR, 4096);
            rig.assertHolds("disk", disk);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"restart", "clone", "rollback", "copy"})
    void aGuestsBlockIsOneChunkHoweverTheTableCame(String way) throws IOException {
        try (Rig rig = Rig.created()) {
            byte[] table = Arrays.copyOf(Arrays.copyOf(Layout.PRIMARY.disk(), SECTOR), DISK_BYTES);
            rig.volume("disk", table);
            String name = way.equals("clone") || way.equals("copy") ? "other" : "disk";
            switch (way) {
                case "restart" -> rig.restart();
                case "clone" -> rig.admin().cloneVolume("disk", name);
                case "rollback" -> {
                    rig.admin().snapshot(name, "then");
                    rig.write(name, 0, new byte[4096]);
                    rig.write(name, 8192, new byte[4096]);
                    rig.admin().rollback("disk@then");
                }
                default -> {
                    rig.volume(name, new byte[DISK_BYTES]);
                    rig.write(name, 8192, new byte[4096]);
                    try (BlockDevice source = rig.attach("disk");
                            BlockDevice target = rig.attach(name)) {
                        target.copyFrom(source, 0, 0, DISK_BYTES);
                    }
                }
            }
            long before = rig.admin().stats().index().chunkCount();

            rig.write(name, 63 * SECTOR + 5 * 4096, Rig.random(2, 4096));

            assertThat(rig.admin().stats().index().chunkCount()).isEqualTo(before + 1);
        }
    }

    @Test
    void aBootSectorIsNoTableAndATrimmedTableIsForgotten() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("plain", FILES);
            byte[] disk = Layout.PRIMARY.disk();
            rig.volume("trimmed", disk);
            try (BlockDevice device = rig.attach("trimmed")) {
                device.zero(0, DISK_BYTES);
            }
            disk[446 + 48] = 'N';
            rig.volume("boot", Arrays.copyOf(Arrays.copyOf(disk, SECTOR), DISK_BYTES));
            long before = rig.admin().stats().index().chunkCount();

            rig.write("trimmed", 64 << 10, FILES);
            rig.write("boot", 64 << 10, FILES);

            assertThat(rig.admin().stats().index().chunkCount()).isEqualTo(before);
        }
    }

    @Test
    void aTableThatWasOutOfReachIsReadLater() throws IOException {
        try (Rig rig = Rig.withBucket(new SimulatedBucket(1))) {
            rig.create().volume("disk", Layout.PRIMARY.disk());
            rig.restart();
            rig.bucket.setDown(true);
            rig.write("disk", DISK_BYTES - 4096, Rig.random(2, 4096));
            rig.bucket.setDown(false);
            long before = rig.admin().stats().index().chunkCount();

            for (int count = 0; count < 300; count++) {
                rig.write("disk", DISK_BYTES - 8192, new byte[4096]);
            }
            rig.write("disk", 63 * SECTOR + 5 * 4096, Rig.random(3, 4096));

            assertThat(rig.admin().stats().index().chunkCount()).isEqualTo(before + 1);
        }
    }

    /** The tables change under the writes, lead in circles and name places that no volume has. */
    @ParameterizedTest
    @ValueSource(longs = {1, 2, 3, 4})
    void noTableChangesWhatIsRead(long seed) throws IOException {
        Random random = new Random(seed);
        byte[] model = new byte[128 << 10];
        try (Rig rig = Rig.created()) {
            rig.volume("disk", model);
            for (int step = 0; step < 600; step++) {
                boolean isTable = random.nextInt(5) == 0;
                int grain = random.nextInt(8) == 0 ? 1 : SECTOR;
                int offset = isTable ? random.nextInt(3) * SECTOR : random.nextInt(model.length / 4 / grain) * grain;
                byte[] bytes =
                        isTable ? wildTable(random) : Rig.random(step, (1 + random.nextInt(12_000 / grain)) * grain);
                try (BlockDevice device = rig.attach("disk")) {
                    device.write(offset, ByteBuffer.wrap(bytes));
                }
                System.arraycopy(bytes, 0, model, offset, bytes.length);
                if (random.nextInt(20) == 0) {
                    rig.kill();
                    rig.open(Store.Mode.OPEN);
                }
                if (random.nextInt(10) == 0) {
                    rig.assertHolds("disk", model);
                }
            }
            rig.assertHolds("disk", model);
            rig.assertSound();
        }
    }

    private static byte[] wildTable(Random random) {
        ByteBuffer table = ByteBuffer.allocate(SECTOR).order(ByteOrder.LITTLE_ENDIAN);
        long[] numbers = {0, 1, 2, 3, 13, 31, 128, -1, Integer.MAX_VALUE, Long.MAX_VALUE};
        for (int at : new int[] {32, 40, 72, 80, 84}) {
            table.putLong(at, numbers[random.nextInt(numbers.length)]);
        }
        table.put(0, "EFI PART".getBytes(StandardCharsets.US_ASCII));
        for (int index = 0; index < 4; index++) {
            int type = List.of(0, 0x05, 0x83, 0xEE).get(random.nextInt(4));
            entry(table, 0, index, type, (int) numbers[random.nextInt(numbers.length)]);
            table.putInt(446 + 16 * index + 12, random.nextInt(40) - 1);
        }
        return table.array();
    }
}
