package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.containers.Compression;
import dev.hapax.core.DamageException;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.api.Administration;
import dev.hapax.engine.api.Replicator;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(value = 300, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class ReplicationTest {
    private static final int MIB = 1 << 20;

    private final Rig source = new Rig(1);
    private final Rig target = new Rig(2);
    private final byte[] data = Rig.random(1, 3 * MIB);

    private void start() throws IOException {
        source.create().volume("a", data);
        source.admin().snapshot("a", "s1");
        target.create();
    }

    private static List<String> names(Rig rig) {
        return rig.admin().volumes().stream().map(VolumeInfo::name).toList();
    }

    private static void change(Rig rig, long seed, String snapshot) throws IOException {
        rig.write("a", seed * 4096, Rig.random(100 + seed, 8192));
        rig.admin().snapshot("a", snapshot);
    }

    private Replicator.Transfer replicate(String name) throws IOException {
        return Wiring.replicate(source, name, target);
    }

    private void assertSame(String... names) throws IOException {
        for (String name : names) {
            target.assertHolds(name, source.read(name));
        }
    }

    /** Each side has its own kind of everything, and collects and reorders in between. */
    @ParameterizedTest
    @ValueSource(ints = {0, 1, 2, 3, 4, 5})
    void everySnapshotOfARandomHistoryArrivesAsItIs(int seed) throws IOException {
        Random random = new Random(seed);
        for (Rig rig : List.of(source, target)) {
            rig.fingerprint = FingerprintKind.values()[random.nextInt(2)];
            rig.index = IndexSettings.of(IndexKind.values()[random.nextInt(IndexKind.values().length)]);
            rig.compression = Compression.values()[random.nextInt(Compression.values().length)];
            rig.key = random.nextBoolean() ? Rig.key("key" + random.nextInt()) : null;
            rig.bucket = random.nextInt(3) == 0 ? new SimulatedBucket(seed) : null;
            rig.create();
        }
        source.admin().create("a", MIB, ChunkerKind.values()[seed % 3]);
        Map<String, byte[]> expected = new LinkedHashMap<>();
        for (int round = 0; round < 24; round++) {
            changeAtRandom(random);
            source.admin().snapshot("a", "s" + round);
            expected.put("a@s" + round, source.read("a"));
            if (round == 23 || random.nextBoolean()) {
                replicate("a");
                assertSame("a");
                // The newest must stay, as the base of the next.
                Rig rig = random.nextBoolean() ? source : target;
                String old = "a@s" + random.nextInt(round + 1);
                if (!old.equals("a@s" + round) && names(rig).contains(old)) {
                    rig.admin().delete(old);
                    expected.keySet().removeIf(name -> rig == target && name.equals(old));
                }
                rig.reorderEverything();
                rig.collect();
            }
        }
        target.restart();
        assertThat(names(target)).hasSize(expected.size() + 1);
        for (Map.Entry<String, byte[]> snapshot : expected.entrySet()) {
            target.assertHolds(snapshot.getKey(), snapshot.getValue());
        }
        target.assertSound();
    }

    private void changeAtRandom(Random random) throws IOException {
        List<String> all = names(source);
        switch (random.nextInt(8)) {
            case 0 -> source.admin().resize("a", 512L * (600 + random.nextInt(4000)), true);
            case 1 -> {
                if (all.size() > 1) {
                    source.admin().rollback(all.get(1 + random.nextInt(all.size() - 1)));
                }
            }
            default -> {}
        }
        try (BlockDevice device = source.attach("a")) {
            for (int count = random.nextInt(6); count > 0; count--) {
                int unit = List.of(1, 512, 4096).get(random.nextInt(3));
                int length = unit * (1 + random.nextInt(200_000 / unit));
                long offset = random.nextLong(device.info().sizeBytes() - length) / unit * unit;
                if (random.nextInt(4) == 0) {
                    device.zero(offset, length);
                } else {
                    device.write(offset, ByteBuffer.wrap(data, 4096 * random.nextInt(100), length));
                }
            }
        }
    }

    @ParameterizedTest
    @EnumSource
    void aChunkCrossesOnceWhateverHoldsIt(ChunkerKind chunker) throws IOException {
        source.create();
        target.encrypted().create();
        for (String name : List.of("a", "b")) {
            source.admin().create(name, 1L << 40, chunker);
            source.write(name, 0, data);
            source.write(name, 1L << 39, data);
            source.admin().snapshot(name, "s");
        }

        Replicator.Transfer first = replicate("a");
        Replicator.Transfer second = replicate("b");

        assertThat(first.changedBytes()).isEqualTo(second.changedBytes()).isEqualTo(2L * data.length);
        assertThat(first.linkBytes()).isBetween(3L * MIB, 3L * MIB + 80_000);
        assertThat(second.linkBytes()).isLessThan(80_000);
        assertThat(target.space().uniqueBytes()).isEqualTo(data.length);
        try (BlockDevice device = target.attach("b@s")) {
            assertThat(Rig.read(device, 1L << 39, data.length)).isEqualTo(data);
        }
    }

    @Test
    void aStreamThatHasShiftedCrossesOnceHoweverItWasWritten() throws IOException {
        source.create().admin().create("a", 4 * MIB, ChunkerKind.FASTCDC);
        target.create();
        long linkBytes = 0;
        for (int shift : new int[] {0, 100}) {
            try (BlockDevice device = source.attach("a")) {
                for (int at = 0; at < MIB; at += 4096) {
                    device.write(at, ByteBuffer.wrap(data, shift + at, 4096));
                }
            }
            source.admin().snapshot("a", "s" + shift);
            linkBytes = replicate("a").linkBytes();
        }

        assertThat(linkBytes).isLessThan(MIB / 10);
        assertSame("a@s0", "a@s100");
    }

    @Test
    void trafficFollowsTheChangeAndIsCompressed() throws IOException {
        start();
        replicate("a");
        source.write("a", 8192, "the same line\n".repeat(5000).getBytes(StandardCharsets.UTF_8));
        source.admin().snapshot("a", "s2");
        source.write("a", 0, Rig.random(2, 4096));

        Replicator.Transfer transfer = replicate("a");

        assertThat(transfer.snapshots()).containsExactly("a@s2");
        assertThat(transfer.changedBytes()).isEqualTo(18 * 4096);
        assertThat(transfer.linkBytes()).isLessThan(6000);
        assertThat(transfer.laterWrites()).isTrue();
        assertThat(replicate("a").snapshots()).isEmpty();
        assertSame("a@s1", "a@s2");
    }

    @Test
    void itStopsAtTheNamedSnapshotAndNeverGoesBack() throws IOException {
        start();
        change(source, 2, "s2");
        change(source, 3, "s3");

        assertThat(replicate("a@s2").snapshots()).containsExactly("a@s1", "a@s2");
        assertThat(replicate("a@s1").snapshots()).isEmpty();
        target.admin().delete("a@s1");
        assertThatThrownBy(() -> replicate("a@s1")).hasMessageContaining("already has a@s2");
        assertThat(replicate("a").snapshots()).containsExactly("a@s3");
    }

    @Test
    void theBaseIsFoundByIdentityAndNotByName() throws IOException {
        start();
        replicate("a");
        change(source, 2, "s2");
        replicate("a");
        byte[] first = source.read("a@s2");
        source.admin().delete("a@s2");
        change(source, 3, "s2");

        assertThatThrownBy(() -> replicate("a")).hasMessageContaining("another snapshot is named a@s2");
        target.assertHolds("a@s2", first);

        new Wiring().run(source, "a", target, Wiring.FORCE);
        assertSame("a", "a@s1", "a@s2");
    }

    @Test
    void aVolumeOfThatNameIsReplacedOnlyIfItIsBlankOrByForce() throws IOException {
        start();
        target.admin().create("a", 4096, ChunkerKind.RABIN);
        try (BlockDevice client = target.attach("a")) {
            assertThatThrownBy(() -> replicate("a")).hasMessageContaining("attached by test client");
            client.write(0, ByteBuffer.wrap(data, 0, 512));
        }
        assertThatThrownBy(() -> replicate("a")).hasMessageContaining("no snapshot in common");
        try (BlockDevice client = target.attach("a")) {
            client.zero(0, 4096);
        }

        replicate("a");

        assertSame("a");
        assertThat(target.admin().volumes().get(0).chunker()).isEqualTo(ChunkerKind.FIXED);
    }

    @Test
    void aReplicaIsReadOnlyUntilItIsPromoted() throws IOException {
        start();
        replicate("a");
        target.restart();
        Administration admin = target.admin();

        assertThat(target.store.devices().device("a").orElseThrow().readOnly()).isTrue();
        assertThat(target.store.devices().device("a").orElseThrow().identity())
                .isNotEqualTo(source.store.devices().device("a").orElseThrow().identity());
        assertThatThrownBy(() -> target.write("a", 0, data)).hasMessageContaining("is a replica");
        assertThatThrownBy(() -> admin.resize("a", 512, true)).hasMessageContaining("is a replica");
        assertThatThrownBy(() -> admin.rollback("a@s1")).hasMessageContaining("is a replica");
        assertThatThrownBy(() -> admin.snapshot("a", "mine")).hasMessageContaining("is a replica");
        admin.cloneVolume("a", "trial");
        target.write("trial", 0, Rig.random(2, 4096));

        admin.promote("a");

        target.write("a", 0, Rig.random(2, 4096));
        target.assertHolds("a@s1", data);
        assertThatThrownBy(() -> admin.promote("a")).hasMessageContaining("is not a replica");
    }

    @Test
    void aReplicasClientSeesNoChangeAndAPromotionCatchesUp() throws IOException {
        start();
        replicate("a");
        change(source, 2, "s2");
        try (BlockDevice client = target.attach("a")) {
            replicate("a");
            assertThat(Rig.read(client, 0, data.length)).isEqualTo(data);
            assertThatThrownBy(() -> target.admin().promote("a")).hasMessageContaining("attached");
        }

        target.admin().promote("a");

        assertSame("a");
    }

    @Test
    void afterAFailoverOnlyTheChangeGoesBackAndNothingIsLostUnasked() throws IOException {
        start();
        replicate("a");
        change(source, 2, "unsent");
        source.write("a", 0, Rig.random(3, 512));
        byte[] stranded = source.read("a");
        byte[] unsent = source.read("a@unsent");
        target.admin().promote("a");
        change(target, 40, "s2");

        assertThatThrownBy(() -> replicate("a")).hasMessageContaining("changed on both sides since a@s1");
        assertThatThrownBy(() -> Wiring.replicate(target, "a", source))
                .hasMessageContaining("changed on both sides since a@s1");
        source.assertHolds("a", stranded);

        assertThat(new Wiring().run(target, "a", source, Wiring.FORCE).linkBytes())
                .isLessThan(9000);
        assertSame("a", "a@s2");
        source.assertHolds("a@unsent", unsent);

        source.admin().promote("a");
        change(source, 50, "s3");
        assertThat(replicate("a").snapshots()).containsExactly("a@s3");
        assertSame("a");
        assertThat(target.admin().volumes().get(0).replica()).isTrue();
    }

    @Test
    void aWriteOrAPromotionDuringATransferIsNotUndone() throws IOException {
        start();
        replicate("a");
        change(source, 2, "s2");
        Wiring promoting = new Wiring();
        promoting.receiverProgress = (stage, done, total) -> target.admin().promote("a");
        assertThatThrownBy(() -> promoting.run(source, "a", target, Wiring.FORCE))
                .hasMessageContaining("promoted");

        byte[] mine = Rig.random(9, data.length);
        Wiring writing = new Wiring();
        writing.receiverProgress = (stage, done, total) -> target.write("a", 0, mine);
        assertThatThrownBy(() -> writing.run(source, "a", target, Wiring.USUAL)).hasMessageContaining("both sides");

        target.assertHolds("a", mine);
        assertThat(names(target)).containsExactly("a", "a@s1");
    }

    private void interrupt(long limitBytes) throws IOException {
        Wiring wiring = new Wiring();
        wiring.limitBytes = limitBytes;
        assertThatThrownBy(() -> wiring.run(source, "a", target, Wiring.USUAL)).hasMessageContaining("lost the link");
    }

    @Test
    void whatHasArrivedOutlivesAKillAndACollectionAndIsNotSentAgain() throws IOException {
        start();
        interrupt(2 * MIB + MIB / 2);
        target.kill();
        target.open(Store.Mode.OPEN).collect();

        assertThat(names(target)).containsExactly("a");
        assertThat(target.store.devices().devices()).isEmpty();
        assertThatThrownBy(() -> target.read("a")).hasMessageContaining("no snapshot has reached");
        assertThatThrownBy(() -> target.admin().promote("a")).hasMessageContaining("no snapshot has reached");
        target.assertSound();

        Replicator.Transfer rest = replicate("a");
        assertThat(rest.changedBytes()).isLessThan(MIB + 100_000);
        assertThat(rest.linkBytes()).isLessThan(MIB + 100_000);
        assertSame("a", "a@s1");
    }

    @Test
    void thePartOfASnapshotThatIsGoneStillSparesItsChunksAndThenGoes() throws IOException {
        start();
        interrupt(2 * MIB + MIB / 2);
        source.admin().delete("a@s1");
        change(source, 2, "s2");
        interrupt(400);
        target.collect();

        assertThat(replicate("a").linkBytes()).isLessThan(MIB + 120_000);

        assertSame("a");
        target.collect();
        assertThat(target.space().uniqueBytes()).isEqualTo(data.length);
    }

    @Test
    void deletingTheVolumeFreesWhatHasArrivedEvenUnderAReceiver() throws IOException {
        start();
        Wiring wiring = new Wiring();
        wiring.receiverProgress = (stage, done, total) -> {
            assertThat(target.admin().bytesFreedByDeleting("a")).isGreaterThan(MIB / 2);
            target.admin().delete("a");
        };
        assertThatThrownBy(() -> wiring.run(source, "a", target, Wiring.USUAL)).hasMessageContaining("deleted");

        target.collect();
        assertThat(target.space().uniqueBytes()).isZero();
    }

    @Test
    void aSecondReceiverTakesOverFromOneThatHangs() throws IOException {
        start();
        Wiring hanging = new Wiring();
        hanging.receiverProgress =
                (stage, done, total) -> assertThat(replicate("a").linkBytes()).isLessThan(2 * MIB + 100_000);

        assertThatThrownBy(() -> hanging.run(source, "a", target, Wiring.USUAL)).hasMessageContaining("taken over");

        assertSame("a", "a@s1");
        target.assertSound();
    }

    @Test
    void aCopyThatHasRottedIsSentAgainAndHealed() throws IOException {
        start();
        target.volume("b", data);
        target.restart();
        target.disk.scramble(target.containerFiles().get(3), 20_000, 40_000);

        assertThat(replicate("a").linkBytes()).isBetween(40_000L, 200_000L);

        assertSame("a");
        target.assertHolds("b", data);
    }

    @Test
    void damageAtTheSourceAndAFullDestinationPublishNothing() throws IOException {
        start();
        source.restart();
        target.disk.setCapacityBytes(target.space().diskBytes() + 2 * MIB);
        assertThatThrownBy(() -> replicate("a")).hasMessageContaining("there: ").hasMessageContaining("disk is full");
        target.disk.setCapacityBytes(Long.MAX_VALUE / 2);
        List<Path> files = source.containerFiles();
        source.disk.scramble(files.get(files.size() - 2), 20_000, 40_000);
        source.restart();

        assertThatThrownBy(() -> replicate("a")).isInstanceOf(DamageException.class);

        assertThat(names(target)).containsExactly("a");
    }

    @Test
    void aStoreThatIsOpenOnlyForReadingCanSend() throws IOException {
        start();
        source.close();
        source.open(Store.Mode.READ_ONLY);

        replicate("a");

        assertSame("a@s1");
    }

    @Test
    @Tag("heavy")
    void aReceiverCrashesAtEveryStepBesideACollection() throws IOException {
        source.create().volume("a", Arrays.copyOf(data, 300 << 10));
        source.admin().resize("a", 1 << 30, false);
        source.admin().resize("a", 2 * MIB, true);
        source.admin().snapshot("a", "s1");
        source.write("a", 200 << 10, Arrays.copyOfRange(data, 100 << 10, 1300 << 10));
        source.admin().snapshot("a", "s2");
        Map<String, byte[]> expected = Map.of("a@s1", source.read("a@s1"), "a@s2", source.read("a@s2"));
        // The chunks that it is offered are there, but as garbage.
        target.create().volume("dead", Arrays.copyOfRange(data, 200 << 10, 1100 << 10));
        target.admin().delete("dead");
        List<SimulatedDisk> images = new ArrayList<>();
        SimulatedDisk disk = target.disk;
        disk.beforeEachStep(step -> images.add(
                images.size() % 3 == 0 ? disk.imageAfterKill(images.size()) : disk.imageAfterPowerCut(images.size())));
        Wiring wiring = new Wiring();
        wiring.receiverProgress = (stage, done, total) -> target.collect();
        wiring.run(source, "a", target, Wiring.USUAL);
        disk.beforeEachStep(step -> {});
        images.add(disk.imageAfterPowerCut(0));

        List<Integer> counts = new ArrayList<>();
        for (SimulatedDisk image : images) {
            try (Rig rig = new Rig(3)) {
                rig.disk = image;
                List<String> found = names(rig.open(Store.Mode.OPEN));
                counts.add(found.size());
                for (String name : found.stream().skip(1).toList()) {
                    rig.assertHolds(name, expected.get(name));
                }
                if (found.size() > 1) {
                    rig.assertHolds("a", expected.get(found.get(found.size() - 1)));
                }
                rig.collect();
                Wiring.replicate(source, "a", rig);
                rig.assertHolds("a@s1", expected.get("a@s1"));
                rig.assertHolds("a@s2", expected.get("a@s2"));
                rig.assertSound();
            }
        }
        assertThat(counts).hasSizeGreaterThan(200).contains(0, 1, 2).endsWith(3);
    }
}
