package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.testkit.schedule.Scenario;
import dev.hapax.testkit.schedule.Weaver;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * The crash simulation, with clients and background jobs on threads that a seed interleaves. A failure names its seed,
 * and {@code scripts/soak races 1 SEED} replays it.
 */
public class RaceTest {
    private static final long SEED = Long.getLong("hapax.soak.seed", 1);
    private static final int STATE_COUNT = Integer.getInteger("hapax.soak.count", 2000);

    private final Scenario races = Weaver.load(Races.class);

    /** One store through a few lives. */
    public static final class Races implements Scenario {
        @Override
        public Result run(long seed) {
            CrashSimulation simulation =
                    new CrashSimulation(IndexKind.values()[(int) (seed % IndexKind.values().length)], seed).racing();
            simulation.crashAtRandom(4, 250);
            return new Result(simulation.stateCount(), simulation.trace());
        }
    }

    @Test
    void aSeedReplaysTheSameRace() throws Exception {
        Scenario.Result first = races.run(0);
        assertThat(races.run(1).trace()).isNotEqualTo(first.trace());
        assertThat(races.run(0)).isEqualTo(first);
    }

    @Tag("heavy")
    @Test
    void racingThreadsSurviveRandomCrashesAndFaults() throws Exception {
        long stateCount = 0;
        long seed = SEED;
        for (; stateCount < STATE_COUNT; seed++) {
            stateCount += races.run(seed).caseCount();
        }
        System.out.println(stateCount + " crash states of racing threads, from seeds " + SEED + " to " + (seed - 1));
    }
}
