package dev.hapax.containers;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.FileHeader;
import dev.hapax.testkit.Fuzz;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** A container's image gives chunks or a {@link DamageException}, whatever it holds behind valid checksums. */
public class ContainerFuzzTest {
    private static final long STORE_ID = 7;
    private static final long CONTAINER_ID = 3;
    private static final int COUNTS_OFFSET = FileHeader.BYTES + 2 * Long.BYTES;
    private static final SimulatedDisk DISK = new SimulatedDisk(1);
    private static final FolderMedium MEDIUM = new FolderMedium(DISK, Path.of("/"));
    private static final ContainerFiles FILES = new ContainerFiles(MEDIUM, STORE_ID, 1 << 20);

    @Test
    @Tag("heavy")
    void noImageBreaksTheReader() throws IOException {
        List<byte[]> seeds = Arrays.stream(Compression.values())
                .map(ContainerFuzzTest::validImage)
                .toList();
        for (byte[] seed : seeds) {
            assertThat(readChunks(ByteBuffer.wrap(seed.clone()))).isEqualTo(6);
        }
        Fuzz.run(ContainerFuzzTest.class, seeds);
    }

    public static void fuzzerTestOneInput(byte[] input) throws IOException {
        try {
            readChunks(ByteBuffer.wrap(input.clone()));
        } catch (DamageException | RefusedException e) {
            assertThat(e).hasMessageStartingWith(MEDIUM.describe(1));
        }
    }

    /** Returns how many chunks the image gave. */
    private static int readChunks(ByteBuffer image) throws IOException {
        if (image.limit() < SlotTable.sizeBytes(0, 0, false)) {
            return 0;
        }
        int chunkCount = image.getChar(COUNTS_OFFSET);
        int frameCount = image.getChar(COUNTS_OFFSET + Character.BYTES);
        Location location = new Location(
                CONTAINER_ID, 1, 0, image.limit(), SlotTable.sizeBytes(chunkCount, frameCount, false), chunkCount, 0);
        seal(image, STORE_ID, 0, location.tableBytes());
        seal(image, STORE_ID + CONTAINER_ID, location.tableBytes(), location.fingerprintBytes());
        store(image, location);
        SlotTable table = FILES.table(location);
        for (int frame = 0; frame < frameCount; frame++) {
            long place = STORE_ID + new ChunkAddress(CONTAINER_ID, table.firstSlot(frame)).pack();
            seal(image, place, location.directoryBytes() + table.frameOffset(frame), table.storedBytes(frame));
        }
        store(image, location);

        List<Integer> slots = new ArrayList<>();
        FILES.fingerprints(location).forEach((slot, fingerprint) -> slots.add(slot));
        try (FrameReader reader = FILES.reader()) {
            for (int slot : slots) {
                assertThat(reader.chunk(location, slot, slot % 8).remaining())
                        .isEqualTo(table.lengthBytes(table.indexOf(slot)));
            }
        }
        return slots.size();
    }

    private static void seal(ByteBuffer image, long place, int offset, int lengthBytes) {
        if (offset + lengthBytes <= image.limit()) {
            Checksums.append(place, image.position(offset + lengthBytes - Checksums.BYTES), offset);
        }
    }

    private static void store(ByteBuffer image, Location location) throws IOException {
        MEDIUM.put(location.fileId(), image.clear());
        FILES.forget(location);
    }

    private static byte[] validImage(Compression compression) {
        try (ContainerBuilder builder = new ContainerBuilder(STORE_ID, compression, 1 << 16)) {
            builder.start(CONTAINER_ID);
            for (int index = 0; index < 6; index++) {
                int repeats = compression == Compression.NONE ? 2 : Chunker.FIXED_BYTES / 8;
                ByteBuffer chunk = StandardCharsets.US_ASCII.encode(("chunk " + index + " ").repeat(repeats));
                builder.add(index * 2, Fingerprint.read(ByteBuffer.allocate(Fingerprint.BYTES), 0), chunk);
            }
            ByteBuffer image = builder.encode().bytes();
            byte[] bytes = new byte[image.remaining()];
            image.get(bytes);
            return bytes;
        }
    }
}
