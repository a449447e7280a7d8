package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.NoSpaceException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.testkit.SimulatedDisk;
import dev.hapax.testkit.SimulatedDisk.Fault;
import java.io.IOException;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Faults between a recovery and the end of its checkpoint. */
class FirstCheckpointTest {
    private static final int BLOCK_BYTES = 128 << 10;
    private static final String TREE_WRITES = "write .*/blocks.*";

    private final byte[] chunk = Rig.random(1, 4096);

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void onAFullDiskNoCommitFollowsOneWhoseSyncFailed(boolean logIsWritable) throws IOException {
        for (int seed = 0; seed < 8; seed++) {
            Rig rig = new Rig(seed).create();
            rig.volume("a", chunk);
            rig.volume("b", new byte[64 << 10]);
            rig.commits().checkpointer().run();
            fail(rig.disk, "sync .*/operations", Fault.IO_ERROR);
            assertThatThrownBy(() -> rig.write("b", 0, Rig.random(2, 64 << 10))).hasMessageContaining("Input/output");
            rig.kill();
            if (seed % 2 == 1) {
                // The log then has the only copy of that commit.
                rig.disk.deleteTree(Rig.LOG.resolveSibling("pending"));
            }

            // The checkpoint finds the disk full, and perhaps so does the log.
            AtomicBoolean begun = new AtomicBoolean();
            SimulatedDisk disk = rig.disk;
            disk.beforeEachStep(step -> {
                begun.compareAndSet(false, step.matches("write .*hpx"));
                if (step.matches("write .*/operations") ? !logIsWritable : begun.get() && step.matches(TREE_WRITES)) {
                    disk.failAtStep(disk.stepCount(), Fault.NO_SPACE);
                }
            });
            rig.open(Store.Mode.OPEN);
            assertThat(rig.commits().checkpointer().checkpointCount()).isZero();
            fail(rig.disk, TREE_WRITES, Fault.NO_SPACE);
            if (!logIsWritable) {
                assertThatThrownBy(() -> rig.admin().delete("a")).isInstanceOf(NoSpaceException.class);
                try (Rig cut = new Rig(seed)) {
                    cut.disk = disk.imageAfterPowerCut(seed);
                    cut.open(Store.Mode.OPEN).assertHolds("a", chunk);
                }
                rig.disk.beforeEachStep(step -> {});
                rig.commits().committer().commit();
            } else {
                rig.admin().delete("a");
            }

            rig.crash();

            assertThat(rig.admin().volumes()).hasSize(1);
            rig.assertSound();
            rig.close();
        }
    }

    @Test
    void aLogThatCannotBeWrittenAgainDoesNotKeepTheStoreClosed() throws IOException {
        Rig rig = new Rig(1).create();
        rig.volume("a", chunk);
        rig.kill();
        fail(rig.disk, "write .*/operations", Fault.IO_ERROR);

        rig.open(Store.Mode.OPEN).assertHolds("a", chunk);

        rig.disk.beforeEachStep(step -> {});
        rig.write("a", 0, Rig.random(2, 4096));
        rig.crash();
        rig.assertHolds("a", Rig.random(2, 4096));
        rig.close();
    }

    @Test
    void aWriteDuringItSoonHasASecondCopy() throws IOException {
        try (Rig rig = killedWithMuchToRecover(IndexKind.LEVELS).open(Store.Mode.OPEN)) {
            byte[] late = Rig.random(3, 4096);
            rig.commits().ledger().observe((key, before, after) -> {
                rig.commits().ledger().observe(null);
                assertThatCode(() -> rig.write("a", 4096, late)).doesNotThrowAnyException();
            });
            rig.commits().throttle().checkpointIfDue();
            rig.write("a", 8192, late);
            for (int count = 0; count < 3; count++) {
                rig.commits().throttle().checkpointIfDue();
            }
            assertThat(rig.commits().checkpointer().checkpointCount()).isEqualTo(2);
            rig.write("a", 12_288, late);

            rig.kill();
            rig.disk.delete(Rig.LOG);
            rig.open(Store.Mode.OPEN);

            try (BlockDevice device = rig.attach("a")) {
                for (long offset = 4096; offset <= 12_288; offset += 4096) {
                    assertThat(Rig.read(device, offset, 4096)).isEqualTo(late);
                }
            }
        }
    }

    /** With a Bloom filter, it is the opening of the indexes that takes the checkpoint. */
    @Test
    void aPageThatOnlyItNeedsLeavesTheStoreReadable() throws IOException {
        Rig rig = killedWithMuchToRecover(IndexKind.HASH);
        SimulatedDisk disk = rig.disk;
        AtomicBoolean armed = new AtomicBoolean(true);
        disk.beforeEachStep(step -> {
            if (step.matches("write .*hpx") && armed.getAndSet(false)) {
                assertThatCode(() -> {
                            disk.makeUnreadable(Rig.TREE, 4096, (int) disk.treeBytes(Rig.TREE));
                            disk.makeUnreadable(Rig.SECOND_TREE, 3 * 4096, (int) disk.treeBytes(Rig.TREE));
                        })
                        .doesNotThrowAnyException();
            }
        });

        rig.open(Store.Mode.OPEN);

        assertThat(rig.store.recentStats().warnings()).anyMatch(line -> line.contains("takes no more writes"));
        try (BlockDevice device = rig.attach("a")) {
            assertThat(Rig.read(device, BLOCK_BYTES, 4096)).isEqualTo(chunk);
        }
    }

    private Rig killedWithMuchToRecover(IndexKind kind) throws IOException {
        Rig rig = new Rig(1);
        rig.index = IndexSettings.of(kind);
        return rig.killedAfterWriting(100, chunk);
    }

    private static void fail(SimulatedDisk disk, String steps, Fault fault) {
        disk.beforeEachStep(step -> {
            if (step.matches(steps)) {
                disk.failAtStep(disk.stepCount(), fault);
            }
        });
    }
}
