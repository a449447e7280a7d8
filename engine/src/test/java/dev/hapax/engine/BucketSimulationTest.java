package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.core.DamageException;
import dev.hapax.testkit.crash.BrokenPromise;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The crash simulation, with the containers in a bucket that fails requests and carries some of those out late. */
class BucketSimulationTest {
    private static final long SEED = Long.getLong("hapax.soak.seed", 1);
    private static final int STATE_COUNT = Integer.getInteger("hapax.soak.count", 100);

    @Tag("heavy")
    @Test
    void theSpoolAndTheRecoveryPointsSurviveACrashAtEachOfTheirSteps() {
        CrashSimulation simulation =
                new CrashSimulation(IndexKind.LEVELS, 0).inBucket().encryptedIf(true);
        List<String> steps = simulation.crashAtEveryStep(60);
        for (String kind : List.of("put containers/", "put points/", "delete containers/", "delete points/")) {
            assertThat(steps).anyMatch(step -> step.startsWith(kind));
        }
        System.out.println(simulation.stateCount() + " crash states at " + steps.size() + " steps with a bucket");
    }

    @Tag("heavy")
    @Test
    void longScenariosSurviveRandomCrashesAndAFaultyBucket() {
        long stateCount = 0;
        long seed = SEED;
        for (; stateCount < STATE_COUNT; seed++) {
            CrashSimulation simulation =
                    new CrashSimulation(IndexKind.LEVELS, seed).inBucket().encryptedIf(seed % 2 == 0);
            simulation.crashAtRandom(5, 100);
            stateCount += simulation.stateCount();
        }
        System.out.println(stateCount + " crash states with a bucket, from seeds " + SEED + " to " + (seed - 1));
    }

    @Test
    void aWithheldSyncOfTheSpoolIsCaught() {
        CrashSimulation simulation = new CrashSimulation(IndexKind.LEVELS, 1)
                .inBucket()
                .withholdingSyncs(file -> file.toString().matches(".*/spool/.*\\.hpx"));
        assertThatThrownBy(() -> simulation.crashAtRandom(8, 120))
                .cause()
                .isInstanceOfAny(BrokenPromise.class, DamageException.class);
    }
}
