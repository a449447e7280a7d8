package dev.hapax.iscsi.scsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.testkit.MemoryCatalog;
import java.nio.ByteBuffer;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Test;

class AbortTest {
    @Test
    void aCommandThatIsAbortedAsItStartsLeavesTheAttentionToTheNext() throws Exception {
        MemoryCatalog catalog = new MemoryCatalog().add("disk", 1 << 20);
        Initiator host = new Initiator("port", "host", name -> true);
        try (Nexus nexus =
                new LogicalUnits(catalog, true).connect(catalog.devices().get(0), host)) {
            assertThat(nexus.takeAttention()).isEqualTo(Sense.POWER_ON_OR_RESET);
            Command testUnitReady = nexus.decode(0, new byte[16], 0, 0);
            FutureTask<Outcome> outcome = new FutureTask<>(() -> testUnitReady.execute(ByteBuffer.allocate(0)));
            Thread worker = new Thread(outcome);

            synchronized (nexus) {
                worker.start();
                await().until(() -> worker.getState() == Thread.State.BLOCKED);
                nexus.abortCommands();
                nexus.raise(Sense.REGISTRATIONS_PREEMPTED);
            }

            assertThat(outcome.get().status()).as("TASK ABORTED").isEqualTo(0x40);
            assertThat(nexus.takeAttention()).isEqualTo(Sense.REGISTRATIONS_PREEMPTED);
        }
    }
}
