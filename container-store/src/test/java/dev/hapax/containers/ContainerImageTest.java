package dev.hapax.containers;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.DamageException;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class ContainerImageTest {
    private static final Fingerprinter SHA = FingerprintKind.SHA256.newFingerprinter();

    private final SimulatedDisk disk = new SimulatedDisk(1);
    private final FolderMedium medium = new FolderMedium(disk, Path.of("/"));
    private final Map<Integer, ByteBuffer> chunks = new TreeMap<>();

    /** Writes a container with gaps in its slots. {@code mask} limits the bytes' values, to make them compress. */
    private Location write(Compression compression, int mask) throws IOException {
        Random random = new Random(1);
        try (ContainerBuilder builder = new ContainerBuilder(3, compression, 1 << 20)) {
            builder.start(7);
            for (int slot = 0; slot < 60; slot += 1 + slot / 30) {
                byte[] bytes = new byte[slot < 20 ? 4096 : random.nextInt(1, Chunker.MAX_BYTES + 1)];
                random.nextBytes(bytes);
                IntStream.range(0, bytes.length).forEach(at -> bytes[at] &= (byte) mask);
                chunks.put(slot, ByteBuffer.wrap(bytes));
                builder.add(slot, SHA.of(chunks.get(slot)), chunks.get(slot));
            }
            ContainerBuilder.Image image = builder.encode();
            medium.put(1, image.bytes());
            return image.location().at(1, 0);
        }
    }

    /** Reads every chunk, and returns how many were refused as damaged. */
    private int readAll(Location location, long storeId) throws IOException {
        int refusedCount = 0;
        try (ContainerFiles files = new ContainerFiles(medium, storeId, 1 << 20);
                FrameReader reader = files.reader()) {
            for (Map.Entry<Integer, ByteBuffer> chunk : chunks.entrySet()) {
                try {
                    assertThat(reader.chunk(location, chunk.getKey(), chunk.getKey() % 50)
                                    .equals(chunk.getValue()))
                            .isTrue();
                    assertThat(files.fingerprints(location).get(chunk.getKey())).isEqualTo(SHA.of(chunk.getValue()));
                } catch (DamageException e) {
                    assertThat(e).hasMessageStartingWith(medium.describe(1));
                    refusedCount++;
                }
            }
        }
        return refusedCount;
    }

    @ParameterizedTest
    @EnumSource
    void compressesAndGivesEveryChunkBack(Compression compression) throws IOException {
        Location location = write(compression, 1);
        assertThat(readAll(location, 3)).isZero();
        assertThat(location.imageBytes() < location.rawBytes() * 3 / 4).isEqualTo(compression != Compression.NONE);
    }

    @ParameterizedTest
    @EnumSource
    void storesIncompressibleDataRaw(Compression compression) throws IOException {
        Location location = write(compression, 0xFF);
        assertThat(readAll(location, 3)).isZero();
        assertThat(location.imageBytes())
                .isEqualTo(write(Compression.NONE, 0xFF).imageBytes());
    }

    @ParameterizedTest
    @ValueSource(ints = {58, 57, 99})
    void aRunTakesOneReadEvenIfItsLastSlotIsNotThere(int lastSlot) throws IOException {
        Location location = write(Compression.ZSTD, 1);
        try (ContainerFiles files = new ContainerFiles(medium, 3, 1 << 20);
                FrameReader reader = files.reader()) {
            reader.chunkOfRun(location, 40, lastSlot, false);
            List<Path> reads = new ArrayList<>();
            disk.beforeEachRead(reads::add);
            for (int slot = 42; slot <= 56; slot += 2) {
                assertThat(reader.chunkOfRun(location, slot, lastSlot, false)).isEqualTo(chunks.get(slot));
            }
            assertThat(reads).isEmpty();
        }
    }

    /** The cache has room for all frames, or for few. */
    @ParameterizedTest
    @CsvSource({"12288, true", "768, false"})
    void requestsShareTheFramesThatWereWantedTwice(int cacheKib, boolean fits) throws IOException {
        Location location = write(Compression.ZSTD, 1);
        List<Path> reads = new ArrayList<>();
        disk.beforeEachRead(reads::add);
        try (ContainerFiles files = new ContainerFiles(medium, 3, cacheKib << 10)) {
            for (int pass = 0; pass < 3; pass++) {
                reads.clear();
                readEachAlone(files, location, true);
            }
            assertThat(reads.isEmpty()).isEqualTo(fits);

            reads.clear();
            readEachAlone(files, location, false);
            assertThat(reads).hasSameSizeAs(chunks.keySet());
        }
    }

    @Test
    void aCacheThatIsBeingHitKeepsFramesAtOnce() throws IOException {
        Location location = write(Compression.ZSTD, 1);
        try (ContainerFiles files = new ContainerFiles(medium, 3, 12 << 20)) {
            SlotTable table = files.table(location);
            FrameCache cache = new FrameCache(4 << 20);
            ByteBuffer frame = ByteBuffer.allocate(16 << 10);
            for (int number = 0; number < 200; number++) {
                cache.offer(1, table, number, frame);
                // The first of each stripe must be wanted twice.
                assertThat(cache.get(1, table, number, frame)).isEqualTo(number >= 8);
                if (number < 8) {
                    cache.offer(1, table, number, frame);
                    assertThat(cache.get(1, table, number, frame)).isTrue();
                }
            }
        }
    }

    private void readEachAlone(ContainerFiles files, Location location, boolean shared) throws IOException {
        for (int slot : chunks.keySet()) {
            try (FrameReader reader = files.reader()) {
                assertThat(reader.chunkOfRun(location, slot, slot, shared)).isEqualTo(chunks.get(slot));
            }
        }
    }

    @Test
    void rawFramesAreNotTakenFromAWindowThatHasMovedOn() throws IOException {
        Location location = write(Compression.NONE, 0xFF);
        try (ContainerFiles files = new ContainerFiles(medium, 3, 1 << 20);
                FrameReader reader = files.reader()) {
            for (int slot : List.of(0, 8, 1, 9, 58, 2)) {
                assertThat(reader.chunk(location, slot, 0)).isEqualTo(chunks.get(slot));
            }
        }
    }

    @Test
    void everyFlippedBitIsNoticedAndOneInAFrameCostsOnlyThatFrame() throws IOException {
        Location location = write(Compression.ZSTD, 1);
        Path file = Path.of(medium.describe(1));
        for (int offset = 0; offset < location.imageBytes(); offset += offset < location.directoryBytes() ? 23 : 1999) {
            disk.flipBit(file, offset, offset % 8);
            assertThat(readAll(location, 3)).isBetween(1, offset < location.directoryBytes() ? chunks.size() : 8);
            disk.flipBit(file, offset, offset % 8);
        }
    }

    @Test
    void neverReadsAnotherStoresOrAnotherContainersFile() throws IOException {
        Location at = write(Compression.ZSTD, 1);
        assertThat(readAll(at, 4)).isEqualTo(chunks.size());
        assertThat(readAll(new Location(8, 1, 0, at.imageBytes(), at.tableBytes(), at.chunkCount(), at.rawBytes()), 3))
                .isEqualTo(chunks.size());
    }
}
