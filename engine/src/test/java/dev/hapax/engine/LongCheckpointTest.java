package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LongCheckpointTest {
    /** Large writes of more than the log holds; and small ones that nearly fill it, too many for a container each. */
    @ParameterizedTest
    @CsvSource({"512, 64, 10", "2048, 4, 150"})
    void flushesDoNotWaitForIt(int logKib, int stepKib, int stepCount) throws IOException {
        int stepBytes = stepKib << 10;
        Tuning tuning = Rig.tuning(128 << 10, logKib << 10, false);
        byte[] content = Rig.random(1, stepCount * stepBytes);
        List<SimulatedDisk> images = new ArrayList<>();
        try (Rig rig = new Rig(1)) {
            rig.tuning = tuning;
            rig.create();
            rig.volume("b", new byte[content.length]);
            rig.commits().checkpointer().run();
            rig.volume("a", Rig.random(2, 4096));
            FutureTask<SimulatedDisk> client = new FutureTask<>(() -> {
                for (int offset = 0; offset < content.length; offset += stepBytes) {
                    rig.write("b", offset, Arrays.copyOfRange(content, offset, offset + stepBytes));
                }
                return rig.disk.imageAfterPowerCut(1);
            });
            // The checkpoint stands still in here.
            rig.commits().ledger().observe((key, before, after) -> {
                rig.commits().ledger().observe(null);
                new Thread(client).start();
                assertThat(client).succeedsWithin(Duration.ofMinutes(1)).satisfies(images::add);
            });
            rig.commits().checkpointer().run();
        }

        try (Rig recovered = new Rig(2)) {
            recovered.tuning = tuning;
            recovered.disk = images.get(0);
            recovered.open(Store.Mode.OPEN).assertHolds("b", content);
            recovered.assertSound();
        }
    }

    @ParameterizedTest
    @CsvSource({"1, false", "40, true", "300, true"})
    void aStartAfterACrashDoesNotWaitForIt(int blockCount, boolean deferred) throws IOException {
        byte[] chunk = Rig.random(1, 4096);
        try (Rig rig = new Rig(1)) {
            rig.killedAfterWriting(blockCount, chunk);
            rig.open(Store.Mode.OPEN);
            assertThat(rig.commits().checkpointer().checkpointCount()).isEqualTo(deferred ? 0 : 1);

            rig.commits().throttle().checkpointIfDue();
            assertThat(rig.commits().checkpointer().checkpointCount()).isOne();
            try (BlockDevice device = rig.attach("a")) {
                assertThat(Rig.read(device, (blockCount - 1L) << 17, chunk.length))
                        .isEqualTo(chunk);
            }
        }
    }
}
