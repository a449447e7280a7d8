package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.assertj.core.api.Assertions.catchThrowableOfType;
import static org.awaitility.Awaitility.await;

import dev.hapax.core.DamageException;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.offsite.Points;
import dev.hapax.engine.runtime.Io;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Recovery points, restores, fencing and outages, on a simulated bucket. */
class BucketTest {
    private static final int SIZE = 1 << 20;
    private static final Duration PATIENCE = Duration.ofMinutes(2);

    private final SimulatedBucket bucket = new SimulatedBucket(1);
    private final Rig rig = Rig.withBucket(bucket);
    private final byte[] first = Rig.random(1, SIZE);
    private final byte[] second = Rig.random(2, SIZE);

    @Test
    void aRestoreHasEveryVolumeAndDeduplicatesWithoutHavingDownloadedChunks() throws IOException {
        try (Rig old = rig.create()) {
            old.volume("a", first);
            old.admin().snapshot("a", "s");
            old.write("a", 0, second);
        }
        long before = bucket.downloadedBytes();
        try (Rig restored = restore(bucket)) {
            assertThat(bucket.downloadedBytes() - before).isLessThan(2 * SIZE / 25);
            restored.volume("b", first);
            assertThat(restored.space().uniqueBytes() + restored.space().reclaimableBytes())
                    .isEqualTo(2 * SIZE);
            restored.assertHolds("a", second);
            restored.assertHolds("a@s", first);
            restored.assertSound();
        }
    }

    @Test
    void aPointSendsOnlyWhatChangedEvenAfterARestartAndOldOnesDoNotPileUp() throws IOException {
        rig.create().volume("a", Rig.random(3, 8 * SIZE));
        forceAScan();
        rig.restart();
        Map<String, byte[]> base = bucket.objects("metadata/");
        rig.write("a", 0, Rig.random(4, 4096));
        Points.publishOne(rig.store.engine().offsite);
        assertThat(bucket.objects("metadata/")).containsAllEntriesOf(base).hasSize(base.size() + 2);
        long bytes = bytes("metadata/");
        for (int count = 0; count < 100; count++) {
            rig.write("a", count * 65536L, Rig.random(5 + count, 4096));
            rig.store.engine().publish();
        }
        assertThat(bucket.objects("points/")).hasSize(4);
        assertThat(bytes("metadata/")).isLessThan(4 * bytes);
        rig.close();
    }

    @Test
    void checkpointsGoOnWhileAScanIsUploadedAndThePointHasTheirChanges() throws IOException {
        byte[] content = Rig.random(3, 8 * SIZE);
        rig.create().volume("a", content);
        forceAScan();
        AtomicInteger count = new AtomicInteger();
        bucket.beforeEachRequest(request -> {
            if (request.startsWith("put metadata/") && count.incrementAndGet() <= 2) {
                // On another thread, which would wait for ever if this one held the checkpoint lock.
                assertThat(inBackground(() -> {
                            for (int offset : new int[] {0, 7 * SIZE}) {
                                byte[] fresh = Rig.random(count.get() + offset, 8192);
                                System.arraycopy(fresh, 0, content, offset, fresh.length);
                                rig.write("a", offset, fresh);
                            }
                            rig.commits().checkpointer().run();
                        }))
                        .succeedsWithin(PATIENCE);
            }
        });
        rig.store.engine().publish();
        assertThat(count).hasValueGreaterThan(3);
        assertRestores("a", content);
        rig.close();
    }

    @Test
    void noUploadBeginsBeforeACheckpointHoldsWhatRecoveryFound() throws IOException {
        rig.create().volume("a", Rig.random(3, 3 * SIZE / 2));
        rig.kill();
        rig.open(Store.Mode.OPEN);
        assertThat(rig.commits().checkpointer().last().lastContainerId()).isEqualTo(12);
        rig.close();
    }

    @Test
    void collectionLeavesWhatThePointNeedsUntilTheNextPoint() throws IOException {
        rig.create().volume("a", first);
        rig.store.engine().publish();
        rig.admin().delete("a");
        rig.store.engine().collector.collectAll(Progress.NONE, () -> {});
        assertThat(rig.space().reclaimableBytes()).isGreaterThan(SIZE);
        assertRestores("a", first);
        assertThat(rig.collect()).isGreaterThan(SIZE);
        assertThat(bucket.objects("containers/")).isEmpty();
        rig.close();
    }

    @Test
    void whereverARestoreCutsInTheOldWriterHarmsNothingAndStops() throws IOException {
        boolean cutIn = true;
        int moment = 0;
        for (; cutIn; moment++) {
            cutIn = restoreDuringACollection(moment);
        }
        assertThat(moment).isGreaterThan(20);
    }

    private boolean restoreDuringACollection(int moment) throws IOException {
        SimulatedBucket shared = new SimulatedBucket(moment);
        Rig old = Rig.withBucket(shared).create();
        byte[] before = Rig.random(1, SIZE / 4);
        byte[] after = Rig.random(2, SIZE / 4);
        old.volume("a", before);
        old.store.engine().publish();
        Rig restored = Rig.withBucket(shared);
        AtomicInteger requestCount = new AtomicInteger();
        shared.beforeEachRequest(request -> {
            if (requestCount.getAndIncrement() == moment) {
                inBackground(() -> restored.open(Store.Mode.RESTORE).volume("b", Rig.random(3, SIZE / 4)))
                        .join();
            }
        });
        Io.Action overwriteAndCollect = () -> {
            old.write("a", 0, after);
            old.collect();
            old.admin().delete("a");
            old.collect();
        };
        IOException stop = catchThrowableOfType(IOException.class, overwriteAndCollect::run);
        shared.beforeEachRequest(request -> {});
        if (restored.store == null) {
            old.close();
            return false;
        }
        assertThat(stop != null ? stop : catchThrowable(old::collect)).hasMessageContaining("taken over");
        assertThatThrownBy(() -> old.volume("c", before)).hasMessageContaining("taken over");
        assertThatThrownBy(old::close).hasMessageContaining("taken over");
        assertThatThrownBy(() -> old.open(Store.Mode.OPEN)).hasMessageContaining("taken over");
        restored.assertSound();
        if (restored.admin().volumes().size() == 2) {
            assertThat(restored.read("a")).isIn(before, after);
            restored.admin().delete("a");
        }
        restored.admin().delete("b");
        restored.collect();
        assertThat(shared.objects("containers/")).as("what either writer left").isEmpty();
        restored.close();
        return true;
    }

    @Test
    void aRestoreLeavesTheFoldersOfTheOldStoreAlone() throws IOException {
        rig.create().volume("a", first);
        rig.close();
        Rig restoring = Rig.withBucket(bucket);
        restoring.disk = rig.disk;
        restoring.home = Path.of("/new");

        assertRefused(restoring, Store.Mode.RESTORE, "/store/index is not empty");

        try (Rig old = rig.open(Store.Mode.OPEN)) {
            old.assertHolds("a", first);
        }
    }

    @Tag("heavy")
    @Test
    void aRestoreThatIsCutShortCanBeRunAgain() throws IOException {
        try (Rig old = rig.create()) {
            old.volume("a", Arrays.copyOf(first, SIZE / 4));
        }
        List<Rig> crashed = new ArrayList<>();
        Rig restoring = Rig.withBucket(bucket);
        restoring.disk.beforeEachStep(step -> {
            Rig image = Rig.withBucket(bucket.image(crashed.size()));
            image.disk = restoring.disk.imageAfterPowerCut(crashed.size());
            crashed.add(image);
        });
        restoring.open(Store.Mode.RESTORE).close();
        assertThat(crashed).hasSizeGreaterThan(30);
        for (Rig image : crashed) {
            try (image) {
                boolean made = StoreFolders.presence(image.disk, Rig.FOLDER) == Store.Presence.STORE;
                image.open(made ? Store.Mode.OPEN : Store.Mode.RESTORE)
                        .assertHolds("a", Arrays.copyOf(first, SIZE / 4));
            }
        }
    }

    @Test
    void settingsThatWouldHarmAStoreAreRefusedWithTheBucketUntouched() throws IOException {
        rig.create().close();
        SimulatedDisk stale = rig.disk.imageAfterKill(1);
        try (Rig later = rig.open(Store.Mode.OPEN)) {
            later.volume("a", first);
        }
        Map<String, byte[]> objects = bucket.objects("");
        assertRefused(Rig.withBucket(bucket), Store.Mode.CREATE, "holds a store already");
        assertRefused(Rig.withBucket(new SimulatedBucket(2)), Store.Mode.RESTORE, "holds no recovery point");
        Rig other = Rig.withBucket(bucket);
        other.fingerprint = FingerprintKind.SHA1;
        assertRefused(other, Store.Mode.RESTORE, "`fingerprint` cannot change");
        rig.bucket = new SimulatedBucket(2);
        assertRefused(rig, Store.Mode.OPEN, "does not hold this store");
        rig.bucket = null;
        assertRefused(rig, Store.Mode.OPEN, "set s3.url");
        rig.bucket = bucket;
        assertRefused(rig, Store.Mode.RESTORE, "is not empty");
        rig.disk = stale;
        assertRefused(rig, Store.Mode.OPEN, "an old copy");
        Rig local = Rig.created();
        local.close();
        local.bucket = bucket;
        assertRefused(local, Store.Mode.OPEN, "remove s3.url");
        assertThat(bucket.objects("")).isEqualTo(objects);
    }

    @ParameterizedTest
    @ValueSource(strings = {"points/", "metadata/"})
    void aRestoreWithNoUsablePointNamesADamagedObject(String folder) throws IOException {
        rig.create().close();
        bucket.objects(folder).values().forEach(content -> content[20] ^= 1);
        assertThatThrownBy(() -> restore(bucket))
                .isInstanceOf(DamageException.class)
                .hasMessageContaining(folder);
        assertThat(bucket.objects("writers/"))
                .as("the old folder is not fenced")
                .hasSize(1);
    }

    @Test
    void inAnOutageWritesFillTheSpoolAndWaitWhileFlushesDoNot() throws IOException {
        rig.useThreads();
        rig.create().volume("a", first);
        rig.store.engine().publish();
        rig.admin().create("b", 8 * SIZE, ChunkerKind.FIXED);
        bucket.setDown(true);
        byte[] content = Rig.random(3, 8 * SIZE);
        // It matches chunks that cannot be compared now.
        System.arraycopy(first, 0, content, 0, SIZE);
        CompletableFuture<Void> writer = inBackground(() -> rig.write("b", 0, content));
        awaitFullSpool();
        CompletableFuture<Void> reader = inBackground(() -> rig.assertHolds("a", first));
        try (BlockDevice device = rig.attach("b")) {
            device.flush();
        }
        StoreStats stats = rig.admin().stats();
        assertThat(stats.bucket().spoolBytes()).isLessThan(Rig.SPOOL_BYTES + 2 * SIZE);
        assertThat(stats.bucket().lagSeconds()).isPositive();
        assertThat(stats.warnings()).singleElement().asString().contains("writes wait", "does not answer");
        assertThat(List.of(writer, reader)).noneMatch(CompletableFuture::isDone);

        bucket.setDown(false);
        assertThat(CompletableFuture.allOf(writer, reader)).succeedsWithin(PATIENCE);
        await().atMost(PATIENCE).until(() -> rig.store.recentStats().bucket().lagSeconds() == 0);
        assertRestores("b", content);
        rig.assertSound();
        rig.close();
    }

    @Test
    void shutdownEndsAWaitForTheSpool() throws IOException {
        rig.useThreads();
        rig.create();
        bucket.setDown(true);
        CompletableFuture<Void> writer = inBackground(() -> rig.volume("a", Rig.random(3, 8 * SIZE)));
        awaitFullSpool();
        rig.store.refuseWaits();
        assertThat(writer).failsWithin(PATIENCE).withThrowableThat().withMessageContaining("shutting down");
        bucket.setDown(false);
        rig.close();
    }

    @Test
    void closingInAnOutageSaysWhatTheBucketLacksAndLosesNothing() throws IOException {
        rig.create().volume("a", first);
        bucket.setDown(true);
        assertThatThrownBy(rig::close)
                .isInstanceOf(UnavailableException.class)
                .hasMessageContaining("the bucket lacks");
        bucket.setDown(false);
        rig.open(Store.Mode.OPEN).close();
        assertRestores("a", first);
    }

    private void forceAScan() throws IOException {
        rig.cutPower();
        rig.disk.deleteTree(Rig.FOLDER.resolve("index/changes"));
        rig.open(Store.Mode.OPEN);
    }

    private void awaitFullSpool() {
        await().atMost(PATIENCE)
                .until(() -> rig.store.recentStats().warnings().toString().contains("the spool is full"));
    }

    private long bytes(String prefix) {
        return bucket.objects(prefix).values().stream()
                .mapToLong(content -> content.length)
                .sum();
    }

    private void assertRestores(String name, byte[] content) throws IOException {
        try (Rig restored = restore(bucket.image(1))) {
            restored.assertHolds(name, content);
            restored.assertSound();
        }
    }

    private static void assertRefused(Rig rig, Store.Mode mode, String message) {
        assertThatThrownBy(() -> rig.open(mode))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining(message);
    }

    private static Rig restore(SimulatedBucket bucket) throws IOException {
        return Rig.withBucket(bucket).open(Store.Mode.RESTORE);
    }

    private static CompletableFuture<Void> inBackground(Io.Action work) {
        return CompletableFuture.runAsync(
                () -> assertThatCode(work::run).doesNotThrowAnyException(), task -> new Thread(task).start());
    }
}
