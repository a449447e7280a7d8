package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.device.BlockDevice;
import dev.hapax.testkit.SimulatedDisk;
import dev.hapax.testkit.SimulatedDisk.Fault;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A disk that has failed once may have dropped what it was given, so a second try that succeeds proves nothing. */
class FailureTest {
    private static final String REFUSAL = "takes no more writes";

    private final byte[] data = Rig.random(1, 64 << 10);

    @ParameterizedTest
    @ValueSource(
            strings = {
                "write .*/operations", "sync .*/operations",
                "write .*\\.hpx", "sync .*\\.hpx",
                "write .*/blocks", "sync .*/blocks",
                "write .*/blocks.journal", "sync .*/blocks.journal"
            })
    void oneFailedStepEndsAllWritesUntilARestart(String step) throws IOException {
        Rig rig = Rig.created();
        rig.volume("kept", data);
        rig.volume("busy", new byte[data.length]);
        failOnce(rig.disk, step);

        assertThatThrownBy(() -> {
                    rig.write("busy", 0, Rig.random(2, data.length));
                    rig.commits().checkpointer().run();
                })
                .hasMessageContaining("Input/output error");
        try (BlockDevice device = rig.attach("busy")) {
            assertThatThrownBy(() -> device.write(0, ByteBuffer.wrap(data))).hasMessageContaining(REFUSAL);
            assertThatThrownBy(device::flush).hasMessageContaining(REFUSAL);
        }
        assertThatThrownBy(() -> rig.admin().snapshot("kept", "late")).hasMessageContaining(REFUSAL);
        assertThat(rig.admin().stats().warnings()).singleElement().asString().contains(REFUSAL);
        rig.assertHolds("kept", data);

        rig.crash();
        try (rig) {
            rig.assertHolds("kept", data);
            rig.write("busy", 0, data);
            rig.assertSound();
        }
    }

    private static void failOnce(SimulatedDisk disk, String pattern) {
        AtomicBoolean armed = new AtomicBoolean(true);
        disk.beforeEachStep(step -> {
            if (step.matches(pattern) && armed.getAndSet(false)) {
                disk.failAtStep(disk.stepCount(), Fault.IO_ERROR);
            }
        });
    }
}
