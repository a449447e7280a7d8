package dev.hapax.chunkindex;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.DamageException;
import dev.hapax.testkit.SimulatedDisk;
import dev.hapax.testkit.SimulatedDisk.Fault;
import java.io.IOException;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** After any crash an index opens, and each key has its synced value or a later one. */
class CrashTest {
    private static final int SEED_COUNT = Integer.getInteger("hapax.seeds", 1);
    private static final String PLAIN = "LEVELS|HASH|FLASHSTORE|BLOOMSTORE|BUFFERHASH";

    @ParameterizedTest
    @EnumSource
    void survivesAPowerCutAtEveryStepOfItsFirstSyncs(Variant variant) throws IOException {
        SimulatedDisk disk = new SimulatedDisk(1);
        Model model = new Model(variant, 1, 1200);
        disk.beforeEachStep(step -> {
            try (ChunkIndex recovered = variant.open(disk.imageAfterPowerCut(disk.stepCount()))) {
                model.checkRecovered(recovered);
            } catch (IOException e) {
                throw new AssertionError("before " + step, e);
            }
        });
        try (ChunkIndex index = variant.open(disk)) {
            for (int batch = 0; batch < 6; batch++) {
                model.runBatch(index);
                model.sync(index);
            }
        }
    }

    @ParameterizedTest
    @EnumSource(names = PLAIN, mode = EnumSource.Mode.MATCH_ALL)
    void survivesOneCrashAfterAnother(Variant variant) {
        crashWithEachSeed(variant);
    }

    @ParameterizedTest
    @EnumSource(names = PLAIN, mode = EnumSource.Mode.MATCH_NONE)
    @Tag("heavy")
    void survivesOneCrashAfterAnotherWithABudgetOrASample(Variant variant) {
        crashWithEachSeed(variant);
    }

    private static void crashWithEachSeed(Variant variant) {
        for (long seed = 0; seed < SEED_COUNT; seed++) {
            try {
                crashRepeatedly(variant, new SimulatedDisk(seed), seed);
            } catch (IOException | AssertionError | RuntimeException e) {
                throw new AssertionError("seed " + seed, e);
            }
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"LEVELS", "HASH", "FLASHSTORE", "BLOOMSTORE", "BUFFERHASH"})
    void theTestNoticesWhenPagesAreNotSynced(Variant variant) {
        SimulatedDisk disk = new SimulatedDisk(0);
        disk.withholdSyncs(path -> path.toString().endsWith(".pages"));
        assertThatThrownBy(() -> crashRepeatedly(variant, disk, 0))
                .isInstanceOfAny(DamageException.class, AssertionError.class);
    }

    private static void crashRepeatedly(Variant variant, SimulatedDisk first, long seed) throws IOException {
        SplittableRandom random = new SplittableRandom(seed);
        Model model = new Model(variant, seed, 5000);
        SimulatedDisk disk = first;
        for (int crash = 0; crash < 60; crash++) {
            disk.failAtStep(disk.stepCount() + random.nextInt(random.nextBoolean() ? 10 : 120), Fault.CRASH);
            try (ChunkIndex index = variant.open(disk)) {
                model.recover(index);
                while (!disk.hasCrashed()) {
                    model.runBatch(index);
                }
            } catch (IOException e) {
                if (!disk.hasCrashed()) {
                    throw e;
                }
            }
            disk = random.nextInt(3) == 0 ? disk.kill() : disk.powerCut();
        }
        try (ChunkIndex index = variant.open(disk)) {
            model.recover(index);
        }
    }
}
