package dev.hapax.vm.release;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.Progress;
import dev.hapax.engine.Store;
import dev.hapax.engine.Threadless;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A store of format 1 becomes one of format 2 when it is first opened for writing, and not before. */
class UpgradeTest {
    private static final Instant NOW = Instant.parse("2030-01-01T00:00:00Z");

    @TempDir
    Path scratch;

    private Specimen specimen;
    private StoreSettings settings;
    private SimulatedDisk disk;

    @BeforeEach
    void load() throws IOException {
        specimen = Release.named("1").unpack("killed", scratch);
        settings = specimen.settings(List.of());
        disk = new SimulatedDisk(1);
        for (Path file : Archive.files(specimen.store())) {
            disk.ensureFolder(file.getParent());
            disk.replace(file, ByteBuffer.wrap(Files.readAllBytes(file)));
        }
    }

    @Test
    void readingChangesNothingAndTheUpgradeLeavesTheContainersToTheScrub() throws IOException {
        long stepCount = disk.stepCount();
        assertWhole(disk, true);
        assertThat(disk.stepCount()).isEqualTo(stepCount);

        Map<Path, ByteBuffer> before = containers();
        assertWhole(disk, false);
        assertThat(containers()).containsAllEntriesOf(before);
        disk.delete(settings.indexFolder().resolve("blocks"));
        assertWhole(disk, false);

        try (Store store = Threadless.open(settings, disk, false, NOW.plus(Duration.ofDays(30)))) {
            Threadless.scrub(store);
            store.administration().collect(Progress.NONE);
        }
        for (Path file : containers().keySet()) {
            disk.scramble(file, 100, 4096);
        }
        assertWhole(disk, false);
    }

    @Test
    void theReserveMakesRoomForTheUpgradeOnAFullDisk() throws IOException {
        disk.replace(specimen.store().resolve("reserve"), ByteBuffer.allocate(64 << 20));
        disk.setCapacityBytes(disk.treeBytes(specimen.store()));
        assertWhole(disk, false);
    }

    @Tag("heavy")
    @Test
    void theUpgradeSurvivesACrashAtEveryStep() throws IOException {
        List<String> steps = new ArrayList<>();
        disk.beforeEachStep(step -> {
            // A page stands for its neighbours.
            if (!step.startsWith("write")
                    || !steps.subList(Math.max(0, steps.size() - 2), steps.size())
                            .contains(step)) {
                try {
                    assertWhole(
                            steps.size() % 4 == 0 ? disk.imageAfterKill(0) : disk.imageAfterPowerCut(steps.size()),
                            false);
                } catch (IOException | AssertionError e) {
                    throw new AssertionError("after a crash at step " + steps.size() + ", " + step, e);
                }
                steps.add(step);
            }
        });
        Threadless.open(settings, disk, false, NOW).close();
        assertThat(steps).anyMatch(step -> step.matches("create .*/containers/blocks"));
        System.out.println(steps.size() + " crash states of an upgrade");
    }

    private void assertWhole(SimulatedDisk state, boolean readOnly) throws IOException {
        try (Store store = Threadless.open(settings, state, readOnly, NOW)) {
            Map<String, Object> digests = new TreeMap<>();
            for (VolumeInfo volume : store.administration().volumes()) {
                digests.put(volume.name(), Scribe.digest(StoresTest.read(store, volume.name())));
            }
            assertThat(digests).isEqualTo(specimen.readDigests());
            assertThat(store.administration().check(false, Progress.NONE).problems())
                    .isEmpty();
        }
    }

    private Map<Path, ByteBuffer> containers() throws IOException {
        Map<Path, ByteBuffer> contents = new HashMap<>();
        for (Path file : disk.files(settings.containersFolder().resolve("00000"))) {
            contents.put(file, disk.readAll(file));
        }
        return contents;
    }
}
