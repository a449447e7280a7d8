package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Test;

class LongCheckpointTest {
    private static final int STEP_BYTES = 64 << 10;

    @Test
    void moreThanTheLogHoldsIsFlushedWithoutWaitingForIt() throws IOException {
        byte[] content = Rig.random(1, 10 * STEP_BYTES);
        List<SimulatedDisk> images = new ArrayList<>();
        try (Rig rig = Rig.created()) {
            assertThat((long) content.length).isGreaterThan(rig.tuning.logBytes());
            rig.volume("b", new byte[content.length]);
            rig.commits().checkpointer().run();
            rig.volume("a", Rig.random(2, 4096));
            FutureTask<SimulatedDisk> client = new FutureTask<>(() -> {
                for (int offset = 0; offset < content.length; offset += STEP_BYTES) {
                    rig.write("b", offset, Arrays.copyOfRange(content, offset, offset + STEP_BYTES));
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
            recovered.disk = images.get(0);
            recovered.open(Store.Mode.OPEN).assertHolds("b", content);
            recovered.assertSound();
        }
    }
}
