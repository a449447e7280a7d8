package dev.hapax.chunkindex;

import static dev.hapax.chunkindex.Variant.FOLDER;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.chunkindex.shared.PageFile;
import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import dev.hapax.core.io.DiskFile;
import dev.hapax.core.io.FileHeader;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A damaged index says so, and never gives a wrong answer. */
class DamageTest {
    private static final int KEY_COUNT = 3500;

    private final SimulatedDisk sound = new SimulatedDisk(1);

    @FunctionalInterface
    private interface Harm {
        void apply(SimulatedDisk disk, Path file) throws IOException;
    }

    @ParameterizedTest
    @EnumSource(names = {"LEVELS", "HASH", "FLASHSTORE", "FLASHSTORE_BUDGET", "BLOOMSTORE", "BUFFERHASH"})
    void aMissingOrShortFileIsDamage(Variant variant) throws IOException {
        int fileCount = build(variant);
        assertThat(countDamaged(variant, SimulatedDisk::delete)).isEqualTo(fileCount);
        assertThat(countDamaged(variant, (disk, path) -> {
                    try (DiskFile file = disk.open(path)) {
                        file.truncate(file.sizeBytes() - 1);
                    }
                }))
                .isEqualTo(fileCount);
    }

    @ParameterizedTest
    @EnumSource(names = {"LEVELS", "HASH", "FLASHSTORE", "FLASHSTORE_BUDGET", "BLOOMSTORE", "BUFFERHASH"})
    void aFlippedBitIsDamageOrHarmless(Variant variant) throws IOException {
        int fileCount = build(variant);
        SplittableRandom random = new SplittableRandom(1);
        assertThat(countDamaged(variant, (disk, file) -> disk.flipBit(file, random.nextInt(FileHeader.BYTES), 0)))
                .isEqualTo(fileCount);
        assertThat(countDamaged(variant, (disk, file) -> disk.flipBit(file, random.nextLong(disk.treeBytes(file)), 3)))
                .isPositive();
    }

    @ParameterizedTest
    @EnumSource(names = {"LEVELS", "HASH", "FLASHSTORE", "BLOOMSTORE", "BUFFERHASH"})
    void aPageInTheWrongPlaceIsDamageOrHarmless(Variant variant) throws IOException {
        build(variant);
        assertThat(countDamaged(variant, (disk, path) -> {
                    try (DiskFile file = disk.open(path)) {
                        if (file.sizeBytes() >= 3 * PageFile.PAGE_BYTES) {
                            file.write(
                                    PageFile.PAGE_BYTES,
                                    disk.readAll(path).slice(2 * PageFile.PAGE_BYTES, PageFile.PAGE_BYTES));
                        }
                    }
                }))
                .isPositive();
    }

    @Test
    void aMissingDiskTierIsDamage() throws IOException {
        build(Variant.FLASHSTORE_BUDGET);
        sound.deleteTree(FOLDER.resolve("disk"));
        assertThatThrownBy(() -> Variant.FLASHSTORE_BUDGET.open(sound))
                .isInstanceOf(DamageException.class)
                .hasMessageContaining("disk tier");
    }

    @Test
    void anotherKindOfIndexIsDamage() throws IOException {
        build(Variant.HASH);
        assertThatThrownBy(() -> Variant.BLOOMSTORE.open(sound)).isInstanceOf(DamageException.class);
    }

    @Test
    void aNewerVersionIsRefusedUntouched() throws IOException {
        build(Variant.HASH);
        ByteBuffer header = ByteBuffer.allocate(FileHeader.BYTES);
        new FileHeader("HPXIHASH", 2).write(header);
        sound.replace(FOLDER.resolve("manifest"), header.flip());
        long stepCount = sound.stepCount();
        assertThatThrownBy(() -> Variant.HASH.open(sound)).isInstanceOf(RefusedException.class);
        assertThat(sound.stepCount()).isEqualTo(stepCount);
    }

    private int build(Variant variant) throws IOException {
        try (ChunkIndex index = variant.open(sound)) {
            Variant.fill(index, 0, KEY_COUNT);
            index.sync(1);
        }
        return sound.files(FOLDER).size();
    }

    /** Harms each file in turn. The index must then report damage or find every key. */
    private int countDamaged(Variant variant, Harm harm) throws IOException {
        int damagedCount = 0;
        for (Path file : sound.files(FOLDER)) {
            SimulatedDisk disk = sound.imageAfterKill(1);
            harm.apply(disk, file);
            try (ChunkIndex index = variant.open(disk)) {
                assertThat(Variant.countFound(index, 0, KEY_COUNT))
                        .as("%s", file)
                        .isEqualTo(KEY_COUNT);
            } catch (DamageException e) {
                assertThat(e).hasMessageStartingWith(FOLDER.toString());
                damagedCount++;
            }
        }
        return damagedCount;
    }
}
