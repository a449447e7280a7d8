package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Folders of one store that do not belong together: backups, and copies that have gone their own ways. */
class CopiesTest {
    private static final Path CONTAINERS = Rig.FOLDER.resolve("containers");
    private static final List<Path> SSD = List.of(Rig.TREE.getParent(), Rig.LOG.getParent());

    private final Rig rig = new Rig(1);
    private final byte[] early = Rig.random(1, 256 << 10);
    private final byte[] late = Rig.random(2, 512 << 10);

    @ParameterizedTest
    @CsvSource({"false, false", "false, true", "true, false", "true, true"})
    void anOldIndexIsRefusedUntouchedAndOpensOnlyWhenAskedTo(boolean copiedWhileRunning, boolean crashed)
            throws IOException {
        rig.create().volume("early", early);
        if (!copiedWhileRunning) {
            rig.close();
        }
        SimulatedDisk backup = rig.disk.imageAfterKill(0);
        if (!copiedWhileRunning) {
            rig.open(Store.Mode.OPEN);
        }
        rig.volume("late", late);
        if (crashed) {
            rig.cutPower();
        } else {
            rig.close();
        }
        Set<ByteBuffer> containers = contents(rig.disk);
        for (Path folder : SSD) {
            copy(backup, rig.disk, folder);
        }

        rig.disk = rig.disk.imageAfterPowerCut(0);
        List<String> steps = new ArrayList<>();
        rig.disk.beforeEachStep(steps::add);
        for (Store.Mode mode : List.of(Store.Mode.OPEN, Store.Mode.READ_ONLY, Store.Mode.DISCARD_DAMAGED_LOG)) {
            assertThatThrownBy(() -> rig.open(mode))
                    .isInstanceOf(RefusedException.class)
                    .hasMessageContainingAll("is behind its containers", "--accept-old-index");
        }
        assertThat(steps).allMatch(step -> step.startsWith("sync"));

        List<SimulatedDisk> states = new ArrayList<>();
        SimulatedDisk disk = rig.disk;
        disk.beforeEachStep(step -> {
            if (!step.startsWith("write")) {
                states.add(disk.imageAfterPowerCut(states.size()));
            }
        });
        rig.open(Store.Mode.ACCEPT_OLD_INDEX).close();
        disk.beforeEachStep(step -> {});
        states.add(disk);
        for (SimulatedDisk state : states) {
            rig.disk = state;
            rig.open(Store.Mode.ACCEPT_OLD_INDEX).restart();
            rig.assertHolds("early", early);
            rig.volume("new", Rig.random(3, 512 << 10));
            rig.assertSound();
            assertThat(contents(rig.disk)).containsAll(containers);
            assertThat(rig.admin().stats().warnings())
                    .singleElement()
                    .asString()
                    .contains(Rig.SET_ASIDE.toString());
            rig.close();
        }
    }

    @Test
    void theContainersOfAnotherCopyNeverPassForOurs() throws IOException {
        rig.create().volume("early", early);
        rig.close();
        Rig other = new Rig(2);
        other.disk = rig.disk.imageAfterKill(0);
        rig.open(Store.Mode.OPEN).volume("late", late);
        other.open(Store.Mode.OPEN).volume("late", Rig.random(3, late.length));
        assertThat(rig.store.devices().devices().get(0))
                .isEqualTo(other.store.devices().devices().get(0));
        assertThat(rig.store.devices().devices().get(1).identity())
                .isNotEqualTo(other.store.devices().devices().get(1).identity());
        rig.close();
        other.close();

        copy(other.disk, rig.disk, CONTAINERS.resolve("00000"));
        rig.open(Store.Mode.OPEN).assertHolds("early", early);
        assertThatThrownBy(() -> rig.read("late")).isInstanceOf(DamageException.class);
        assertThat(rig.admin().check(false, Progress.NONE).unreadable())
                .containsExactly(new CheckReport.Range("late", 0, late.length));
        rig.close();

        copy(other.disk, rig.disk, CONTAINERS);
        assertThatThrownBy(() -> rig.open(Store.Mode.OPEN)).hasMessageContaining("another copy of this store");

        Set<ByteBuffer> theirs = contents(other.disk);
        try (Rig accepted = rig.open(Store.Mode.ACCEPT_OLD_INDEX)) {
            accepted.admin().delete("late");
            accepted.collect();
            accepted.assertHolds("early", early);
            accepted.assertSound();
        }
        assertThat(contents(rig.disk)).containsAll(theirs);
    }

    @Test
    void oldContainersThatTheIndexHasCollectedAreSetAside() throws IOException {
        rig.create().volume("early", early);
        rig.close();
        SimulatedDisk backup = rig.disk.imageAfterKill(0);
        rig.open(Store.Mode.OPEN).admin().delete("early");
        rig.collect();
        rig.close();
        copy(backup, rig.disk, CONTAINERS);

        rig.open(Store.Mode.ACCEPT_OLD_INDEX).close();

        assertThat(rig.containerFiles()).isNotEmpty().allMatch(file -> file.startsWith(Rig.SET_ASIDE));
    }

    /** A checkpoint takes a container that the log never hears of, and a later commit names its chunks. */
    @ParameterizedTest
    @CsvSource({"false, false", "false, true", "true, false", "true, true"})
    void aLogThatIsNewerThanItsIndexIsNotReplayedPastAGap(boolean containersAreOldToo, boolean reordered)
            throws IOException {
        rig.create().volume("early", early);
        rig.close();
        SimulatedDisk backup = rig.disk.imageAfterKill(0);
        rig.open(Store.Mode.OPEN);
        try (BlockDevice device = rig.attach("early")) {
            if (reordered) {
                rig.reorderEverything();
            } else {
                device.write(0, ByteBuffer.wrap(late, 0, 8192));
            }
            rig.commits().checkpointer().run();
            device.flush();
        }
        rig.close();
        copy(backup, rig.disk, Rig.TREE.getParent());
        if (containersAreOldToo) {
            copy(backup, rig.disk, CONTAINERS);
        }

        assertThatThrownBy(() -> rig.open(Store.Mode.OPEN)).hasMessageContaining("is behind its");
        rig.open(containersAreOldToo ? Store.Mode.DISCARD_DAMAGED_LOG : Store.Mode.ACCEPT_OLD_INDEX)
                .restart();
        rig.volume("new", Rig.random(3, 8192));
        rig.assertHolds("early", early);
        rig.assertSound();
    }

    @Test
    void theContainersFolderAloneGivesTheStoreAsOfItsLastCheckpoint() throws IOException {
        rig.create().volume("early", early);
        rig.admin().snapshot("early", "old");
        rig.commits().checkpointer().run();
        long seconds = rig.commits().checkpointer().last().epochSeconds();
        rig.volume("late", late);
        rig.cutPower();
        Set<ByteBuffer> containers = contents(rig.disk);
        for (Path folder : SSD) {
            rig.disk.deleteTree(folder);
        }
        assertThatThrownBy(() -> rig.open(Store.Mode.OPEN)).hasMessageContainingAll("mount its disk", "--discard-log");

        rig.home = Path.of("/new");
        ByteBuffer tree = rig.disk.readAll(Rig.SECOND_TREE);
        rig.disk.replace(Rig.SECOND_TREE, ByteBuffer.allocate(8192));
        assertThatThrownBy(() -> rig.open(Store.Mode.ADOPT_CONTAINERS)).hasMessageContaining("index is damaged");
        rig.disk.replace(Rig.SECOND_TREE, tree);
        rig.open(Store.Mode.ADOPT_CONTAINERS);
        assertThat(rig.store.recoveredAsOf()).isEqualTo(Instant.ofEpochSecond(seconds));
        rig.crash();
        assertThat(rig.admin().volumes()).map(VolumeInfo::name).containsExactly("early", "early@old");
        rig.assertHolds("early@old", early);
        rig.assertSound();
        assertThat(contents(rig.disk)).containsAll(containers);
    }

    private static Set<ByteBuffer> contents(SimulatedDisk disk) throws IOException {
        Set<ByteBuffer> contents = new HashSet<>();
        for (Path file : disk.files(CONTAINERS)) {
            if (file.toString().endsWith(".hpx")) {
                contents.add(disk.readAll(file));
            }
        }
        return contents;
    }

    private static void copy(SimulatedDisk from, SimulatedDisk to, Path folder) throws IOException {
        to.deleteTree(folder);
        for (Path file : from.files(folder)) {
            to.ensureFolder(file.getParent());
            to.replace(file, from.readAll(file));
        }
    }
}
