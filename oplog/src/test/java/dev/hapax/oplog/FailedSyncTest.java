package dev.hapax.oplog;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class FailedSyncTest {
    private static final Path FILE = Path.of("/log");

    @Test
    void aCommitThatOnlyThePageCacheHadIsDurableOnceSecured() throws IOException {
        for (int seed = 0; seed < 10; seed++) {
            SimulatedDisk disk = new SimulatedDisk(seed);
            OperationsLog.create(disk, FILE, 1, 1 << 20);
            disk.syncFolder(FILE.getParent());
            OperationsLog first = replayed(disk, List.of());
            disk.beforeEachStep(step -> {
                if (step.startsWith("sync")) {
                    disk.failAtStep(disk.stepCount(), SimulatedDisk.Fault.IO_ERROR);
                }
            });
            assertThatThrownBy(() -> first.append(ByteBuffer.allocate(50_000))).isInstanceOf(IOException.class);

            SimulatedDisk restarted = disk.kill();
            OperationsLog second = replayed(restarted, List.of(50_000));
            assertThat(second.secureReplayed()).isTrue();
            second.append(ByteBuffer.allocate(7));

            replayed(restarted.powerCut(), List.of(50_000, 7));
        }
    }

    private static OperationsLog replayed(SimulatedDisk disk, List<Integer> expectedSizes) throws IOException {
        OperationsLog log = OperationsLog.open(disk, FILE, 1, OperationsLog.FIRST_POSITION);
        List<Integer> sizes = new ArrayList<>();
        assertThat(log.replay((position, commit) -> sizes.add(commit.length))).isEmpty();
        assertThat(sizes).isEqualTo(expectedSizes);
        return log;
    }
}
