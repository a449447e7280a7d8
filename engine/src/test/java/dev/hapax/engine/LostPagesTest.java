package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A page that both copies of the tree have lost costs the ranges that it maps, and nothing else. */
class LostPagesTest {
    private static final int BLOCK_BYTES = 128 << 10;
    private static final int BLOCK_COUNT = 400;

    private final byte[] block = Rig.random(1, BLOCK_BYTES);
    private final byte[] other = Rig.random(2, BLOCK_BYTES);

    @Test
    void theRestCanBeReadAtOnceAndWrittenAfterARepair() throws IOException {
        Rig intact = Rig.created();
        intact.volume("other", other);
        intact.admin().create("a", (long) BLOCK_COUNT * BLOCK_BYTES, ChunkerKind.FIXED);
        for (int number = 0; number < BLOCK_COUNT; number++) {
            intact.write("a", (long) number * BLOCK_BYTES, block);
        }
        intact.close();

        int lossCount = 0;
        for (long page = intact.disk.treeBytes(Rig.TREE) / 4096 - 1; lossCount < 4; page--) {
            Rig rig = new Rig(page);
            rig.disk = intact.disk.imageAfterKill(page);
            rig.open(Store.Mode.OPEN);
            assertThat(unreadableBlocks(rig, block)).isEmpty();
            // The leaves are cached now, so writes are taken, and logged.
            rig.disk.scramble(Rig.TREE, page * 4096, 512);
            rig.disk.scramble(Rig.SECOND_TREE, (page + 2) * 4096, 512);
            try (BlockDevice device = rig.attach("a")) {
                for (int number = 0; number < BLOCK_COUNT; number += 10) {
                    device.zero((long) number * BLOCK_BYTES, 4096);
                    device.write((long) number * BLOCK_BYTES, ByteBuffer.wrap(block, 0, 4096));
                    if (number > 0 && number % 100 == 0) {
                        device.flush();
                    }
                }
            } catch (DamageException e) {
                assertThat(e).hasMessageContaining(Rig.TREE.toString());
            }
            rig.kill();
            try {
                rig.open(Store.Mode.OPEN);
            } catch (DamageException e) {
                // The page has the list of volumes, or the like.
                continue;
            }
            lossCount += examine(rig) ? 1 : 0;
        }
    }

    @ParameterizedTest
    @EnumSource
    void aSmallWriteToALostRangeIsRefusedAndHoldsUpNothing(ChunkerKind chunker) throws IOException {
        Rig intact = Rig.created();
        intact.admin().create("a", (long) BLOCK_COUNT * BLOCK_BYTES, chunker);
        for (int number = 0; number < BLOCK_COUNT; number++) {
            intact.write("a", (long) number * BLOCK_BYTES, block);
        }
        intact.close();
        List<Integer> lost = List.of();
        Rig rig = intact;
        for (long page = intact.disk.treeBytes(Rig.TREE) / 4096 - 1; lost.isEmpty() || lost.size() > 200; page--) {
            rig = new Rig(page);
            rig.disk = intact.disk.imageAfterKill(page);
            rig.disk.scramble(Rig.TREE, page * 4096, 512);
            rig.disk.scramble(Rig.SECOND_TREE, (page + 2) * 4096, 512);
            try {
                lost = unreadableBlocks(rig.open(Store.Mode.OPEN), block);
                rig.store.engine().context.health().requireWorking();
            } catch (IOException e) {
                // The page has the list of volumes, or the like.
                lost = List.of();
            }
        }
        long offset = (long) lost.get(0) * BLOCK_BYTES;

        try (BlockDevice device = rig.attach("a")) {
            assertThatThrownBy(() -> device.write(offset, ByteBuffer.wrap(other, 0, 512)))
                    .isInstanceOf(DamageException.class);
            device.flush();
        }
    }

    @Test
    void differentSectorsOfTheSamePagesCostNothing() throws IOException {
        Rig rig = Rig.created();
        rig.volume("a", block);
        rig.close();
        for (long page = 1; page < rig.disk.treeBytes(Rig.TREE) / 4096; page++) {
            rig.disk.scramble(Rig.TREE, page * 4096 + page % 8 * 512, 512);
            rig.disk.scramble(Rig.SECOND_TREE, (page + 2) * 4096 + (page + 1) % 8 * 512, 512);
        }

        try (rig) {
            rig.open(Store.Mode.OPEN).assertHolds("a", block);
            rig.assertSound();
        }
    }

    private boolean examine(Rig rig) throws IOException {
        List<Integer> lost = unreadableBlocks(rig, block);
        if (lost.isEmpty() || lost.size() > 100) {
            return false;
        }
        rig.assertHolds("other", other);
        assertThat(rig.admin().check(false, Progress.NONE).problems())
                .anyMatch(line -> line.contains("--discard-lost-pages"));
        rig.kill();

        rig.open(Store.Mode.DISCARD_LOST_PAGES).admin().check(true, Progress.NONE);
        rig.crash();
        assertThat(unreadableBlocks(rig, block)).isEqualTo(lost);
        for (int number : lost) {
            rig.write("a", (long) number * BLOCK_BYTES, block);
        }
        rig.collect();
        rig.restart();
        assertThat(unreadableBlocks(rig, block)).isEmpty();
        rig.assertHolds("other", other);
        rig.assertSound();
        rig.close();
        return true;
    }

    private static List<Integer> unreadableBlocks(Rig rig, byte[] expected) throws IOException {
        List<Integer> lost = new ArrayList<>();
        try (BlockDevice device = rig.attach("a")) {
            for (int number = 0; number < BLOCK_COUNT; number++) {
                try {
                    // The first chunk may have been trimmed when the store stopped taking writes.
                    byte[] found = Rig.read(device, (long) number * BLOCK_BYTES + 4096, BLOCK_BYTES - 4096);
                    assertThat(Arrays.mismatch(found, Arrays.copyOfRange(expected, 4096, BLOCK_BYTES)))
                            .isEqualTo(-1);
                } catch (DamageException e) {
                    lost.add(number);
                }
            }
        }
        return lost;
    }
}
