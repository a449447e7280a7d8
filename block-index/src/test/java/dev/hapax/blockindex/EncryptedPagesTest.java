package dev.hapax.blockindex;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.DamageException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.core.crypto.StoreKey;
import dev.hapax.core.io.DiskFile;
import dev.hapax.testkit.SimulatedCrypto;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Whoever holds the disk can put right checksums on anything, and has every page that was ever written. */
class EncryptedPagesTest {
    private static final Path FILE = Path.of("/blocks");
    private static final long STORE_ID = 5;

    /** More than one page of witnesses covers, and than may be dirty. */
    private static final int SIZE = 600 * Page.BYTES;

    private final Random random = new Random(1);
    private final SimulatedDisk disk = new SimulatedDisk(1);
    private Encryption encryption;
    private byte[] content;

    @BeforeEach
    void create() throws IOException {
        encryption = StoreKey.encryptionOf(StoreKey.generate(() -> new byte[] {1}, new SimulatedCrypto(1).crypto()));
        Mirror.create(files(disk));
        overwrite();
    }

    private TreeFiles files(SimulatedDisk on) {
        return new TreeFiles(on, List.of(FILE), STORE_ID, () -> random.nextLong() | 1, damage -> {}, encryption);
    }

    private void overwrite() throws IOException {
        content = new byte[SIZE];
        random.nextBytes(content);
        try (PagedFile file = new PagedFile(files(disk), 0)) {
            file.settle();
            for (int offset = 0; offset < SIZE; offset += Page.BYTES) {
                file.write(offset, content, offset, Page.BYTES);
            }
            file.commit(0);
        }
    }

    private byte[] read(SimulatedDisk on) throws IOException {
        try (PagedFile file = new PagedFile(files(on), 1 << 20)) {
            byte[] bytes = new byte[SIZE];
            file.read(0, bytes, 0, SIZE);
            return bytes;
        }
    }

    private SimulatedDisk with(long number, byte[] page) throws IOException {
        SimulatedDisk image = disk.imageAfterKill(1);
        try (DiskFile file = image.open(FILE)) {
            file.write(number * Page.BYTES, Page.seal(page.clone(), number, STORE_ID));
        }
        return image;
    }

    private static byte[] page(SimulatedDisk on, long number) throws IOException {
        try (DiskFile file = on.open(FILE)) {
            return Page.read(file, FILE, number, STORE_ID);
        }
    }

    @Test
    void aPageThatIsOldAlteredOrMovedIsAnError() throws IOException {
        SimulatedDisk earlier = disk.imageAfterKill(1);
        overwrite();

        for (long number : new long[] {1, 2, 3, 4, 5, 509, 510, 511, 600}) {
            byte[] altered = page(disk, number);
            assertThat(read(with(number, altered))).isEqualTo(content);
            altered[100] ^= 1;
            for (byte[] forged :
                    List.of(altered, page(earlier, number), page(disk, number + 1), new byte[Page.BYTES])) {
                SimulatedDisk image = with(number, forged);
                assertThatThrownBy(() -> read(image))
                        .isInstanceOf(DamageException.class)
                        .hasMessageContaining("altered");
            }
        }
    }

    @Test
    void aVerificationFindsSuchAPage() throws IOException {
        try (PagedFile file = new PagedFile(files(with(7, page(disk, 8))), 0)) {
            file.verify(8, (damage, written) -> {});
            assertThatThrownBy(() -> file.verify(7, (damage, written) -> {})).isInstanceOf(DamageException.class);
        }
    }

    @Test
    void pagesThatTheSuperblockDisownsAreNotZeroes() throws IOException {
        try (DiskFile file = disk.open(FILE)) {
            file.write(0, new Superblock(550, 0, 2, 3, 1, 0).page(STORE_ID));
        }
        assertThatThrownBy(() -> read(disk)).isInstanceOf(DamageException.class);
    }

    @Test
    void aSalvageDoesWithoutALostPageOfWitnesses() throws IOException {
        try (PagedFile file = new PagedFile(files(with(510, new byte[Page.BYTES])), 0)) {
            file.passOverLostWitnesses();
            byte[] bytes = new byte[SIZE];
            file.read(0, bytes, 0, SIZE);
            assertThat(bytes).isEqualTo(content);
        }
    }

    @Test
    void aCrashLeavesTheOldContentOrTheNew() throws IOException {
        byte[] old = content;
        List<SimulatedDisk> images = new ArrayList<>();
        disk.beforeEachStep(step -> {
            if (step.startsWith("sync") || random.nextInt(60) == 0) {
                images.add(disk.imageAfterPowerCut(images.size()));
            }
        });
        overwrite();

        List<Boolean> isNew = new ArrayList<>();
        for (SimulatedDisk image : images) {
            byte[] found = read(image);
            isNew.add(Arrays.equals(found, content));
            assertThat(Arrays.equals(found, old) || Arrays.equals(found, content))
                    .isTrue();
        }
        assertThat(isNew).contains(true, false);
    }

    @Test
    void eachPageOfBytesHasItsOwnWitnessAtAnySize() {
        PageLayout layout = new PageLayout(encryption);
        for (long index :
                List.of(0L, 504L, 505L, 505L * 505 - 1, 505L * 505, 505L * 505 * 505, 505L * 505 * 505 * 505 - 1)) {
            long number = layout.numberOf(index * layout.contentBytes());
            long rest = index;
            for (int level = 0; level < 4; level++, rest /= 505) {
                PageLayout.Position position = layout.positionOf(number);
                assertThat(position).extracting("level", "offset").containsExactly(level, (int) (rest % 505 * 8));
                number = position.parent();
            }
            assertThat(number).isEqualTo(PageLayout.ROOT);
        }
    }
}
