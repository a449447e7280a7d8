package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.testkit.crash.Ballast;
import dev.hapax.testkit.crash.BrokenPromise;
import dev.hapax.testkit.crash.Target;
import dev.hapax.testkit.crash.Workload;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;

/** Crashes a real server under several clients, restarts it, and has each client read every sector of its volumes. */
final class CrashLoop {
    private static final int CLIENT_COUNT = 3;
    private static final int VOLUME_BYTES = 4 << 20;

    /** What the server is to keep in its auxiliary chunk index: so little that every round spills it many times. */
    static final String SPILL_OPTION = "-Dhapax.auxiliaryChunks=256";

    private static final int BALLAST_CHUNKS = 8192;

    private final Path store;
    private final Server server;
    private final boolean powerLost;
    private final Random random;
    private final List<Workload> workloads = new ArrayList<>();
    private final Ballast ballast = new Ballast(BALLAST_CHUNKS);
    private final AtomicInteger requestCount = new AtomicInteger();
    private volatile boolean crashing;
    private long spilledCount;

    /** Unless the crashes lose the power, they must not lose a write that was acknowledged, flushed or not. */
    CrashLoop(Path store, Server server, boolean powerLost, long seed) {
        this.powerLost = powerLost;
        this.store = store;
        this.server = server;
        this.random = new Random(seed);
        for (int client = 0; client < CLIENT_COUNT; client++) {
            workloads.add(new Workload("client" + client + "-", VOLUME_BYTES, random.nextLong()));
        }
    }

    /**
     * {@code crash} must end the server's process. In two rounds of three the clients keep asking for checkpoints. A few
     * more rounds follow if no chunk has reached the persistent index yet.
     */
    void run(int roundCount, Runnable crash) throws IOException, InterruptedException {
        ExecutorService threads = Executors.newCachedThreadPool();
        try {
            for (int round = 0; round < roundCount + (spilledCount > 0 ? 0 : 3); round++) {
                crashUnderLoad(threads, round % 3 != 1, crash);
                String lastWords = server.output();
                server.restart();
                verify(lastWords);
            }
            assertThat(spilledCount)
                    .as("chunks that a restart found in the persistent index")
                    .isGreaterThan(0);
        } finally {
            threads.shutdown();
        }
    }

    private void crashUnderLoad(ExecutorService threads, boolean checkpoints, Runnable crash)
            throws InterruptedException {
        crashing = false;
        int goal = requestCount.get() + 30 + random.nextInt(300);
        List<Future<Void>> clients = new ArrayList<>();
        for (Workload workload : workloads) {
            clients.add(threads.submit(() -> load(checkpoints ? workload::step : workload::stepWithoutCheckpoint)));
        }
        // Spilling takes checkpoints.
        if (checkpoints) {
            clients.add(threads.submit(() -> load(ballast::step)));
        }
        try {
            await().atMost(Child.PATIENCE)
                    .pollInterval(Duration.ofMillis(5))
                    .until(() -> requestCount.get() >= goal || clients.stream().anyMatch(Future::isDone));
        } finally {
            crashing = true;
            crash.run();
        }
        for (Future<Void> client : clients) {
            try {
                client.get();
            } catch (ExecutionException e) {
                throw new AssertionError("A client failed. The server said:\n" + server.output(), e.getCause());
            }
        }
    }

    private interface Client {
        void step(Target target) throws IOException;
    }

    /** Ends at the first error, which only the crash may cause. */
    private Void load(Client client) throws IOException {
        try (ServedStore target = new ServedStore(store, server.nbdPort())) {
            while (true) {
                client.step(target);
                requestCount.incrementAndGet();
            }
        } catch (IOException e) {
            if (!crashing) {
                throw e;
            }
            return null;
        }
    }

    private void verify(String lastWords) {
        try (ServedStore target = new ServedStore(store, server.nbdPort())) {
            Map<String, Object> stats = target.stats();
            spilledCount = Math.max(
                    spilledCount, ballast.flushedCount() - ((Number) stats.get("index_auxiliary_chunks")).longValue());
            for (Workload workload : workloads) {
                if (powerLost) {
                    workload.verifyAfterCrash(target);
                } else {
                    workload.verifyAfterKill(target);
                }
            }
            ballast.verifyDeduplicates(target);
            if (server.output().contains("rebuilding the chunk index")) {
                throw new BrokenPromise("the crash cost a rebuild of the chunk index");
            }
            target.run("check");
            target.disconnect();
        } catch (IOException | BrokenPromise e) {
            throw new AssertionError(
                    "After the crash: " + e.getMessage() + "\nThe server said:\n" + lastWords + "and then:\n"
                            + server.output(),
                    e);
        }
    }
}
