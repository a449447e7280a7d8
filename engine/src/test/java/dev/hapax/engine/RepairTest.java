package dev.hapax.engine;

import static dev.hapax.engine.Rig.LOG;
import static dev.hapax.engine.Rig.TREE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.Iterables;
import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.Progress;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.engine.tables.ContainerRecord;
import dev.hapax.filters.FilterKind;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** What a check reports, what a repair mends, and what heals by itself. */
class RepairTest {

    private static final int FRAME_BYTES = 16 << 10;
    private static final byte[] DATA = Rig.random(1, 128 << 10);

    private final Rig rig = new Rig(1);

    @BeforeEach
    void storeOneContainer() throws IOException {
        rig.create().volume("a", DATA);
        rig.admin().snapshot("a", "old");
        rig.admin().cloneVolume("a", "b");
        rig.restart();
    }

    @Test
    void aCheckNamesEveryVolumeAndRangeThatADamagedFrameAffects() throws IOException {
        Path file = damageLastFrame();
        CheckReport report = check(false);
        assertThat(report.problems()).singleElement().asString().contains(file.toString(), "4 chunks");
        assertThat(report.unreadable())
                .containsExactlyElementsOf(Stream.of("a", "a@old", "b")
                        .map(name -> new CheckReport.Range(name, DATA.length - FRAME_BYTES, FRAME_BYTES))
                        .toList());
    }

    @Test
    void writingTheSameDataAnywhereHealsEveryVolumeAtOnceAndDurably() throws IOException {
        damageLastFrame();
        assertThatThrownBy(() -> rig.read("b")).isInstanceOf(DamageException.class);
        rig.volume("other", DATA);
        assertAllHoldData();
        rig.crash();
        assertAllHoldData();

        rig.admin().delete("other");
        rig.collect();
        rig.restart();
        assertAllHoldData();
    }

    @Test
    void aLostContainerHealsAndTheCollectorWritesItAnew() throws IOException {
        Path file = rig.containerFiles().get(0);
        rig.disk.delete(file);
        rig.restart();
        rig.write("b", 0, DATA);
        assertAllHoldData();
        rig.collect();
        rig.collect();
        rig.assertSound();
        assertAllHoldData();
        assertThat(rig.space().uniqueBytes()).isLessThanOrEqualTo(2L * DATA.length);
    }

    @Test
    void aCopyThatStandsInHealsInTurn() throws IOException {
        for (int round = 0; round < 3; round++) {
            damageLastFrame();
            assertThatThrownBy(() -> rig.read("a@old")).isInstanceOf(DamageException.class);
            rig.volume("other" + round, DATA);
            assertAllHoldData();
            rig.crash();
        }
    }

    @Test
    void otherDataWrittenOverDamageDoesNotStandInForIt() throws IOException {
        damageLastFrame();
        byte[] other = Rig.random(2, DATA.length);
        rig.write("b", 0, other);
        rig.assertHolds("b", other);
        assertThatThrownBy(() -> rig.read("a")).isInstanceOf(DamageException.class);
    }

    @Test
    void withoutByteCompareNoWriteIsDeduplicatedAgainstChunksThatARepairSetAside() throws IOException {
        rig.filters = List.of(FilterKind.BLOCK_INDEX, FilterKind.CONTAINER_CACHE, FilterKind.CHUNK_INDEX);
        damageLastFrame();
        assertThat(check(true).repairs()).anyMatch(line -> line.startsWith("set aside 4 unreadable chunks"));
        rig.crash();
        rig.volume("other", DATA);
        rig.assertHolds("other", DATA);
        assertAllHoldData();
    }

    @Test
    void withoutByteCompareDamageThatAReadHasMetHealsToo() throws IOException {
        rig.filters = List.of(FilterKind.BLOCK_INDEX, FilterKind.CONTAINER_CACHE, FilterKind.CHUNK_INDEX);
        rig.restart();
        damageLastFrame();
        assertThatThrownBy(() -> rig.read("b")).isInstanceOf(DamageException.class);
        rig.write("b", 0, DATA);
        assertAllHoldData();
    }

    @Test
    void damageThatNothingUsesGoesAwayWithARepair() throws IOException {
        damageLastFrame();
        rig.admin().delete("a");
        try (BlockDevice device = rig.attach("b")) {
            device.zero(DATA.length - FRAME_BYTES, FRAME_BYTES);
        }
        assertThat(check(true).problems()).isEmpty();
        rig.assertSound();
    }

    @Test
    void aChunkThatDoesNotMatchItsFingerprintIsFound() throws IOException {
        Fingerprinter honest = rig.fingerprint.newFingerprinter();
        rig.fingerprinter = chunk -> honest.of(chunk.slice(chunk.position(), 100));
        rig.restart();
        assertThat(check(false).problems())
                .singleElement()
                .asString()
                .contains(".hpx", "does not match its fingerprint");
    }

    @Test
    void wrongUsageCountsAreFoundAndMendedBeforeAnythingIsDropped() throws IOException {
        Engine engine = rig.store.engine();
        ContainerRecord container = engine.commits.ledger().container(1);
        engine.commits.ledger().setUsage(container, new long[container.slotCount()]);
        engine.commits.checkpointer().commitCorrections();
        assertThat(check(false).problems()).singleElement().asString().contains(TREE.toString(), "usage counts");
        assertThat(check(true).problems()).isEmpty();
        rig.crash();
        rig.collect();
        rig.assertSound();
        assertAllHoldData();
    }

    @Test
    void aMappingWithoutATargetIsFound() throws IOException {
        Engine engine = rig.store.engine();
        Piece dangling = new Piece(4096, 4096, new ChunkAddress(1, 999).pack(), 0, (short) 0);
        engine.commits
                .journal()
                .map(engine.metadata.catalog().require("b").id(), 4096, 8192, new Mapping(List.of(dangling)));
        CheckReport report = check(false);
        assertThat(report.problems()).singleElement().asString().contains(TREE.toString());
        assertThat(report.unreadable()).containsExactly(new CheckReport.Range("b", 4096, 4096));
    }

    @Test
    void aWrongChunkIndexEntryIsFoundAndMended() throws IOException {
        Fingerprint first = rig.fingerprint.newFingerprinter().of(ByteBuffer.wrap(DATA, 0, 4096));
        rig.store.engine().indexes.indexer().add(first, new ChunkAddress(1, 5));
        rig.restart();
        assertThat(check(false).problems()).singleElement().asString().contains("chunks-levels", "wrong chunk");
        assertThat(check(true).problems()).isEmpty();
        rig.assertSound();
    }

    @Test
    void aDamagedLogIsGivenUpOnlyWhenAskedAndOnlyFromTheDamageOn() throws IOException {
        byte[] kept = Rig.random(2, 4096);
        rig.volume("kept", kept);
        long position = rig.commits().checkpointer().last().logPosition()
                + rig.commits().stats().usedBytes();
        rig.write("kept", 0, Rig.random(3, 4096));
        rig.volume("lost", kept);
        rig.cutPower();
        rig.disk.flipBit(LOG, 4096 + position % (512 << 10) + 100, 0);
        rig.disk.flipBit(LOG, 2 * 4096 + position % (512 << 10) + 100, 0);
        rig.disk.deleteTree(LOG.resolveSibling("pending"));

        for (int attempt = 0; attempt < 2; attempt++) {
            assertThatThrownBy(() -> rig.open(Store.Mode.OPEN))
                    .isInstanceOf(DamageException.class)
                    .hasMessageContainingAll(
                            LOG.toString(), "position " + position, "2 more after it", "--discard-log");
        }
        List<SimulatedDisk> interrupted = new ArrayList<>();
        SimulatedDisk disk = rig.disk;
        disk.beforeEachStep(step -> interrupted.add(disk.imageAfterPowerCut(interrupted.size())));
        rig.open(Store.Mode.DISCARD_DAMAGED_LOG).close();
        disk.beforeEachStep(step -> {});
        interrupted.add(disk);
        for (SimulatedDisk state : interrupted) {
            rig.disk = state;
            rig.open(Store.Mode.DISCARD_DAMAGED_LOG).restart();
            assertThat(rig.admin().volumes()).extracting(VolumeInfo::name).containsExactly("a", "a@old", "b", "kept");
            rig.assertHolds("kept", kept);
            rig.assertSound();
            rig.close();
        }
    }

    @Test
    void aLostLogCostsOnlyTheWritesSinceTheLastCheckpoint() throws IOException {
        rig.volume("lost", Rig.random(2, 512 << 10));
        rig.cutPower();
        rig.disk.deleteTree(LOG.getParent());
        assertThatThrownBy(() -> rig.open(Store.Mode.OPEN)).hasMessageContaining("--discard-log");
        rig.open(Store.Mode.DISCARD_DAMAGED_LOG);
        rig.volume("new", Rig.random(3, 512 << 10));
        rig.crash();
        assertAllHoldData();
        rig.assertHolds("new", Rig.random(3, 512 << 10));
        rig.assertSound();
    }

    /** Flips two bits in the last frame of the newest file, too far apart for its parity. */
    private Path damageLastFrame() throws IOException {
        Path file = Iterables.getLast(rig.containerFiles());
        rig.disk.flipBit(file, rig.disk.treeBytes(file) - 5000, 0);
        rig.disk.flipBit(file, rig.disk.treeBytes(file) - 15000, 0);
        return file;
    }

    private CheckReport check(boolean repair) throws IOException {
        return rig.admin().check(repair, Progress.NONE);
    }

    private void assertAllHoldData() throws IOException {
        for (String name : List.of("a", "a@old", "b")) {
            rig.assertHolds(name, DATA);
        }
    }
}
