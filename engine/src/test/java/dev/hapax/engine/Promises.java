package dev.hapax.engine;

import dev.hapax.testkit.crash.Ballast;
import dev.hapax.testkit.crash.Target;
import dev.hapax.testkit.crash.Workload;
import java.io.IOException;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;

/** The clients of a simulated store, each with what it has been promised. */
record Promises(List<Workload> workloads, Ballast ballast) {
    private static final int BALLAST_CHUNKS = 128;

    static Promises none(int workloadCount, int volumeBytes, long seed) {
        SplittableRandom seeds = new SplittableRandom(seed);
        return new Promises(
                IntStream.range(0, workloadCount)
                        .mapToObj(number -> new Workload("v" + number + "-", volumeBytes, seeds.nextLong()))
                        .toList(),
                new Ballast(BALLAST_CHUNKS));
    }

    /** The promises made so far, for a crash at this moment. */
    Promises fork(long seed) {
        SplittableRandom seeds = new SplittableRandom(seed);
        return new Promises(
                workloads.stream().map(each -> each.fork(seeds.nextLong())).toList(), ballast.fork());
    }

    void verifyAfterKill(Target target) throws IOException {
        for (Workload workload : workloads) {
            workload.verifyAfterKill(target);
        }
    }

    void verifyAfterCrash(Target target) throws IOException {
        for (Workload workload : workloads) {
            workload.verifyAfterCrash(target);
        }
    }
}
