package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.core.DamageException;
import dev.hapax.core.RefusedException;
import dev.hapax.testkit.SimulatedCrypto;
import dev.hapax.testkit.crash.BrokenPromise;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A failure names its seed; {@code scripts/soak 1 SEED} replays that of a long scenario. Even seeds encrypt. */
class CrashSimulationTest {
    private static final long SEED = Long.getLong("hapax.soak.seed", 1);
    private static final int STATE_COUNT = Integer.getInteger("hapax.soak.count", 2000);

    @Test
    void aShortScenarioSurvivesACrashAtEveryStep() {
        shortScenariosSurviveACrashAtEveryStep(IndexKind.LEVELS);
    }

    @Tag("heavy")
    @ParameterizedTest
    @EnumSource(mode = EnumSource.Mode.EXCLUDE, names = "LEVELS")
    void shortScenariosSurviveACrashAtEveryStep(IndexKind index) {
        CrashSimulation simulation = new CrashSimulation(index, 0).encryptedIf(index == IndexKind.HASH);
        List<String> steps = simulation.crashAtEveryStep(60);
        assertThat(simulation.stateCount()).isGreaterThan(200);
        assertThat(steps)
                .anyMatch(step -> step.matches("delete .*hpx"))
                .anyMatch(step -> step.matches("write .*/chunks-.*"));
        System.out.println(simulation.stateCount() + " crash states on " + index);
    }

    @Tag("heavy")
    @ParameterizedTest
    @EnumSource
    void shortScenariosSurviveAFaultAtEveryStep(IndexKind index) {
        CrashSimulation simulation = new CrashSimulation(index, index.ordinal()).encryptedIf(index == IndexKind.LEVELS);
        simulation.failEveryStep(20);
        assertThat(simulation.stateCount()).isGreaterThan(100);
        System.out.println(simulation.stateCount() + " crash states after faults on " + index);
    }

    @Tag("heavy")
    @ParameterizedTest
    @CsvSource({"index/blocks, true", "containers/blocks, false", "log/operations, false"})
    void aLostFileIsMadeAgainDespiteACrashAtEveryStep(String name, boolean killed) throws IOException {
        CrashSimulation simulation = new CrashSimulation(IndexKind.LEVELS, 2);
        List<String> steps = simulation.crashWhileMending(killed, disk -> {
            Path file = Rig.FOLDER.resolve(name);
            disk.delete(file);
            disk.syncFolder(file.getParent());
        });
        assertThat(steps).anyMatch(step -> step.startsWith("create /store/" + name));
        System.out.println(simulation.stateCount() + " crash states while making " + name);
    }

    @Tag("heavy")
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aBadSectorInEveryFileIsMendedDespiteACrashAtEveryStep(boolean encrypted) throws IOException {
        CrashSimulation simulation = new CrashSimulation(IndexKind.LEVELS, 3).encryptedIf(encrypted);
        List<String> steps = simulation.crashWhileMending(false, disk -> {
            for (Path file : disk.files(Rig.FOLDER)) {
                // A crash while the chunk index is rebuilt may leave it damaged, as a check would rightly say.
                if (!file.toString().contains("/chunks-")) {
                    disk.scramble(file, disk.treeBytes(file) / 1024 * 512, 512);
                }
            }
        });
        assertThat(steps).anyMatch(step -> step.matches("create .*hpx")).anyMatch(step -> step.matches("delete .*hpx"));
        System.out.println(simulation.stateCount() + " crash states while mending");
    }

    @Tag("heavy")
    @Test
    void longScenariosSurviveRandomCrashesAndFaults() {
        long stateCount = 0;
        long seed = SEED;
        for (; stateCount < STATE_COUNT || seed < SEED + 2; seed++) {
            CrashSimulation simulation = new CrashSimulation(
                            IndexKind.values()[(int) (seed % IndexKind.values().length)], seed)
                    .encryptedIf(seed % 2 == 0);
            simulation.crashAtRandom(8, 120);
            stateCount += simulation.stateCount();
        }
        System.out.println(stateCount + " crash states from seeds " + SEED + " to " + (seed - 1));
    }

    @ParameterizedTest
    @ValueSource(strings = {".*/operations", ".*\\.hpx", ".*/containers/0+", ".*/blocks", ".*/blocks.journal"})
    void aWithheldSyncIsCaught(String path) {
        CrashSimulation simulation = new CrashSimulation(IndexKind.LEVELS, 1)
                .withholdingSyncs(file -> file.toString().matches(path));
        assertThatThrownBy(() -> simulation.crashAtRandom(8, 120))
                .cause()
                .satisfiesAnyOf(
                        caught -> assertThat(caught)
                                .isInstanceOfAny(BrokenPromise.class, DamageException.class, RefusedException.class),
                        caught -> assertThat(caught)
                                .hasStackTraceContaining("Rig.assertSound")
                                .hasMessageContaining(" is damaged"),
                        // Intact pages of different commits make no sense together.
                        caught -> assertThat(caught).hasStackTraceContaining("at org.mapdb."));
    }

    @ParameterizedTest
    @EnumSource
    void aWithheldSyncOfTheChunkIndexIsCaught(IndexKind index) {
        CrashSimulation simulation = new CrashSimulation(index, 1)
                .withholdingSyncs(file -> file.toString().matches(".*/chunks-.*\\.pages"));
        assertThatThrownBy(() -> simulation.crashAtRandom(8, 120))
                .cause()
                .hasMessageMatching("(?s).*(did not deduplicate|rebuild of the chunk index|\\.pages is damaged.*)");
    }

    @Test
    void aRepeatedNonceIsCaught() {
        CrashSimulation simulation =
                new CrashSimulation(IndexKind.LEVELS, 1).encryptedIf(true).using(new SimulatedCrypto(() -> 4));

        assertThatThrownBy(() -> simulation.crashAtRandom(2, 60)).hasMessageContaining("a nonce was used twice");
    }

    @Test
    void aSeedReplaysTheSameSteps() {
        assertThat(new CrashSimulation(IndexKind.LEVELS, 5).crashAtEveryStep(10))
                .isEqualTo(new CrashSimulation(IndexKind.LEVELS, 5).crashAtEveryStep(10));
    }
}
