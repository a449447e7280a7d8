package dev.hapax.containers;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ParityTest {
    private static final Path FOLDER = Path.of("/containers");
    private static final Path FILE = FOLDER.resolve("00000/00000001.hpx");

    private final Random random = new Random(1);

    @ParameterizedTest
    @ValueSource(ints = {1, 100, 4095, 4096, 4097, 8192, 30_000})
    void anyRunOfWrongOrUnreadableBytesIsCorrected(int contentBytes) throws IOException {
        ByteBuffer file = ByteBuffer.allocate(contentBytes + Parity.sizeBytes(contentBytes));
        byte[] content = new byte[contentBytes];
        random.nextBytes(content);
        // Zeroes are what stands in for unreadable bytes.
        Arrays.fill(content, contentBytes / 2, contentBytes * 7 / 8, (byte) 0);
        Parity.append(file.put(content));
        assertThat(file.hasRemaining()).isFalse();
        Location location = new Location(1, 1, 0, contentBytes, 0, 0, 0).withParityAfter(contentBytes);

        for (int round = 0; round < 300; round++) {
            SimulatedDisk disk = new SimulatedDisk(round);
            disk.createFolder(FOLDER);
            FolderMedium medium = new FolderMedium(disk, FOLDER);
            medium.put(1, file.clear());
            int offset = random.nextInt(file.limit());
            if (round % 3 == 0) {
                disk.makeUnreadable(FILE, offset / 512 * 512, 512 * random.nextInt(1, 9));
            } else {
                disk.scramble(FILE, offset, round % 3 == 1 ? 4096 : random.nextInt(1, 4096));
            }
            Corrector corrector = new Corrector(medium, (where, damage) -> {});
            assertThat(corrector.verify(location)).as("round %s", round).isFalse();

            int from = round % 2 == 0 ? 0 : random.nextInt(contentBytes);
            ByteBuffer read = ByteBuffer.allocate(contentBytes - from);
            corrector.read(medium::read, 1, from, read);
            assertThat(read.flip())
                    .as("round %s", round)
                    .isEqualTo(ByteBuffer.wrap(content).position(from));
        }
    }

    @Test
    void aLongerRunIsNeverTakenForCorrected() {
        for (int round = 0; round < 100; round++) {
            ByteBuffer file = ByteBuffer.allocate(40_000 + Parity.sizeBytes(40_000));
            random.nextBytes(file.array());
            Parity.append(file.position(40_000));
            int offset = random.nextInt(20_000);
            file.array()[offset] ^= 1;
            file.array()[offset + 4096 + (round % 2 == 0 ? 0 : random.nextInt(10_000))] ^= 2;
            assertThat(Parity.correct(file, 40_000)).isNull();
        }
    }

    @Test
    void itTakesUnderOnePercentOfAFileOfHalfAMebibyte() {
        assertThat(Parity.sizeBytes(512 << 10)).isLessThan((512 << 10) / 100);
    }
}
