package dev.hapax.containers.bucket;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.SimulatedDisk;
import dev.hapax.testkit.schedule.Pace;
import dev.hapax.testkit.schedule.Scenario;
import dev.hapax.testkit.schedule.Scheduler;
import dev.hapax.testkit.schedule.Weaver;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

public class SpoolTest {
    @Test
    void aWaiterWithoutUploadThreadsIsNotStrandedByALaterPut() throws Exception {
        assertThat(Weaver.load(PutBesideAWaiter.class).run(0).caseCount()).isGreaterThan(5);
    }

    public static class PutBesideAWaiter implements Scenario {
        @Override
        public Result run(long seed) throws IOException {
            for (int point = 0; ; point++) {
                SimulatedDisk disk = new SimulatedDisk(seed);
                disk.ensureFolder(Path.of("/spool"));
                List<Long> uploaded = new ArrayList<>();
                try (Spool spool = new Spool(
                        disk, Path.of("/spool"), 1000, (id, bytes) -> uploaded.add(id), (id, remains) -> {}, e -> {})) {
                    spool.put(1, ByteBuffer.allocate(10));
                    Scheduler scheduler = new Scheduler(seed);
                    scheduler.add(
                            "waiter",
                            Pace.stallingAt(point, Duration.ofSeconds(2)),
                            () -> spool.awaitUploadedBefore(Long.MAX_VALUE));
                    scheduler.add("put", Pace.STEADY, () -> {
                        Scheduler.sleep(Duration.ofSeconds(1));
                        spool.put(2, ByteBuffer.allocate(10));
                    });
                    scheduler.run();
                    assertThat(uploaded).startsWith(1L);
                    if (scheduler.pointCount("waiter") <= point) {
                        return new Result(point, 0);
                    }
                }
            }
        }
    }
}
