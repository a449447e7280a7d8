package dev.hapax.core.net;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.core.device.Patience;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Executor;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class WorkersTest {
    @Test
    void aDeepQueueDoesNotDelayAShallowOne() {
        List<String> order = new CopyOnWriteArrayList<>();
        Semaphore gate = new Semaphore(0);
        try (Workers workers = new Workers("test", 2)) {
            workers.newLane().execute(gate::acquireUninterruptibly);
            workers.newLane().execute(gate::acquireUninterruptibly);
            await().forever().until(() -> gate.getQueueLength() == 2);
            Executor deep = workers.newLane();
            for (int i = 0; i < 100; i++) {
                deep.execute(() -> order.add("deep"));
            }
            workers.newLane().execute(() -> order.add("shallow"));
            gate.release();
            await().forever().until(() -> order.size() == 101);
            gate.release();
        }
        assertThat(order.indexOf("shallow")).isEqualTo(1);
    }

    @Test
    void aLaneThatBlocksLeavesThreadsForOthers() {
        Semaphore gate = new Semaphore(0);
        try (Workers workers = new Workers("test", 4)) {
            Executor blocked = workers.newLane();
            for (int i = 0; i < 10; i++) {
                blocked.execute(gate::acquireUninterruptibly);
            }
            await().forever().until(() -> gate.getQueueLength() >= 2);
            assertThat(CompletableFuture.supplyAsync(gate::getQueueLength, workers.newLane())
                            .join())
                    .isEqualTo(2);
            gate.release(10);
        }
    }

    @Test
    void threadsThatStepAsideAreReplacedOnlyWhileTheyDo() {
        Semaphore outage = new Semaphore(0);
        Semaphore gate = new Semaphore(0);
        try (Workers workers = new Workers("test", 2)) {
            for (int i = 0; i < 5; i++) {
                workers.newLane().execute(() -> {
                    ((Patience.Pooled) Thread.currentThread()).stepAside();
                    outage.acquireUninterruptibly();
                });
            }
            await().forever().until(() -> outage.getQueueLength() == 5);
            for (int i = 0; i < 5; i++) {
                workers.newLane().execute(gate::acquireUninterruptibly);
            }
            await().forever().until(() -> gate.getQueueLength() >= 2);

            outage.release(5);

            await().during(Duration.ofMillis(200)).until(() -> gate.getQueueLength() == 2);
            gate.release(5);
        }
    }

    @Test
    void everyTaskRunsBeforeCloseReturnsEvenIfSomeThrow() {
        AtomicInteger count = new AtomicInteger();
        try (Workers workers = new Workers("test", 8)) {
            IntStream.range(0, 8).parallel().forEach(unused -> {
                Executor lane = workers.newLane();
                for (int i = 0; i < 10_000; i++) {
                    lane.execute(() -> {
                        if (count.incrementAndGet() % 20_000 == 0) {
                            throw new IllegalStateException("planted");
                        }
                    });
                }
            });
        }
        assertThat(count).hasValue(80_000);
    }
}
