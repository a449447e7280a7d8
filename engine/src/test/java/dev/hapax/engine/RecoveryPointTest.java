package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.crypto.Encryption;
import dev.hapax.engine.api.CheckReport;
import dev.hapax.engine.offsite.Adoption;
import dev.hapax.engine.offsite.Points;
import dev.hapax.engine.runtime.Context;
import dev.hapax.engine.runtime.Environment;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The two recovery points and the claim, when their objects are lost, damaged or never served. */
class RecoveryPointTest extends BucketFixture {
    private enum Harm {
        LOST,
        FLIPPED;

        void apply(SimulatedBucket bucket, String name) throws IOException {
            if (this == LOST) {
                bucket.delete(name);
            } else {
                byte[] content = bucket.objects(name).get(name).clone();
                content[content.length / 2] ^= 1;
                bucket.put(name, content);
            }
        }
    }

    @ParameterizedTest
    @EnumSource
    void noOneObjectButAContainerCostsAByteOfAStoppedStoreOrOfItsRestore(Harm harm) throws IOException {
        rig.create().volume("a", first);
        rig.close();
        List<String> names = new ArrayList<>(bucket.objects("").keySet());
        names.removeIf(name -> name.startsWith("containers/"));
        assertThat(names).hasSizeGreaterThan(8);
        for (String name : names) {
            SimulatedBucket harmed = bucket.image(1);
            harm.apply(harmed, name);
            SimulatedBucket taken = harmed.image(1);
            try (Rig restored = Rig.withBucket(taken).open(Store.Mode.RESTORE)) {
                restored.assertHolds("a", first);
                restored.assertSound();
            }
            assertBothPointsHold(taken, first);
            Rig reopened = Rig.withBucket(harmed);
            reopened.disk = rig.disk.imageAfterKill(1);
            try (Rig open = reopened.open(Store.Mode.OPEN)) {
                open.assertSound();
            }
            assertBothPointsHold(harmed, first);
        }
    }

    @Test
    void reloadedSettingsReachTheBucketWithoutAnyWrite() throws IOException {
        rig.create().volume("a", first);
        rig.store.engine().publish();

        rig.store.saveSettings("access=[]\n");
        rig.store.engine().publish();

        assertThat(Adoption.savedSettings(bucket, Encryption.NONE)).isEqualTo("access=[]\n");
        rig.close();
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 1, 2})
    void theNextPointNoticesALostObjectAndDoesWithoutIt(int index) throws IOException {
        rig.create().volume("a", first);
        rig.store.engine().publish();
        bucket.delete(Points.objectsOfNewest(bucket).get(index));
        rig.write("a", 0, second);
        publishOne();
        assertBothPointsHold(bucket, second);
        rig.close();
    }

    @Test
    void aStartNoticesALostSegment() throws IOException {
        rig.create().volume("a", first);
        rig.close();
        bucket.delete(Points.objectsOfNewest(bucket).get(2));
        rig.open(Store.Mode.OPEN).close();
        assertBothPointsHold(bucket, first);
    }

    @ParameterizedTest
    @EnumSource
    void aCheckReadsBothPointsAndSaysWhatItMended(Harm harm) throws IOException {
        rig.create().volume("a", first);
        for (String folder : List.of("points/", "metadata/")) {
            for (boolean last : List.of(false, true)) {
                rig.store.engine().publish();
                String name = last
                        ? bucket.objects(folder).lastKey()
                        : bucket.objects(folder).firstKey();
                harm.apply(bucket, name);
                CheckReport report = check();
                assertThat(report.problems()).isEmpty();
                assertThat(report.repairs()).singleElement().asString().contains(name, "made new recovery points");
                assertThat(check().repairs()).isEmpty();
                assertBothPointsHold(bucket, first);
            }
        }
        rig.close();
    }

    @Test
    void aCheckSaysWhatItCouldNotMendAndNothingIsDeletedMeanwhile() throws IOException {
        rig.create().volume("a", first);
        rig.store.engine().publish();
        String name = Points.objectsOfNewest(bucket).get(2);
        Harm.FLIPPED.apply(bucket, name);
        Map<String, byte[]> objects = bucket.objects("");
        bucket.setFailing(request -> request.startsWith("put "));
        assertThat(String.join("\n", check().problems())).contains(name, "could not be replaced");
        assertThat(bucket.objects("")).isEqualTo(objects);
        bucket.setFailing(request -> false);
        assertThat(check().repairs()).singleElement().asString().contains(name);
        rig.close();
    }

    @Test
    void aSegmentThatIsNeverServedIsReplacedAndItsFailedDeleteStopsNothing() throws IOException {
        rig.create().volume("a", first);
        rig.store.engine().publish();
        String name = Points.objectsOfNewest(bucket).get(2);
        List<String> old = List.copyOf(bucket.objects("metadata/").keySet());
        bucket.setFailing(request -> request.endsWith(name));
        assertThat(check().repairs()).singleElement().asString().contains(name);
        assertThat(old).filteredOn(bucket.objects("")::containsKey).containsExactly(name);
        rig.close();
    }

    @Test
    void aLostClaimIsMadeAgainWhileTheStoreRuns() throws IOException {
        rig.create().volume("a", first);
        bucket.delete(bucket.objects("writers/").firstKey());
        rig.close();
        assertThat(bucket.objects("writers/")).hasSize(1);
        assertBothPointsHold(bucket, first);
    }

    @Test
    void theLostClaimOfARestoreNeitherRevivesTheOldStoreNorLetsItsEpochBeUsedAgain() throws IOException {
        rig.create().close();
        try (Rig restored = Rig.withBucket(bucket).open(Store.Mode.RESTORE)) {
            restored.volume("a", first);
        }
        bucket.delete(bucket.objects("writers/").lastKey());
        assertThatThrownBy(() -> rig.open(Store.Mode.OPEN)).hasMessageContaining("taken over");
        try (Rig again = Rig.withBucket(bucket).open(Store.Mode.RESTORE)) {
            again.volume("b", second);
            again.assertHolds("a", first);
        }
        assertThat(bucket.objects("writers/").lastKey()).startsWith("writers/000002-");
    }

    @Test
    void anotherStoresPointsDoNotStandInForAClaim() throws IOException {
        rig.create().close();
        Context context = rig.store.engine().context;
        SimulatedBucket other = new SimulatedBucket(2);
        Environment environment = new Environment(
                new SimulatedDisk(2),
                rig.tuning,
                context.environment().fingerprinter(),
                43,
                address -> other,
                rig.random::nextLong,
                () -> rig.now,
                rig.crypto.crypto());
        Store.open(context.settings(), environment, Store.Mode.CREATE).close();
        other.delete(other.objects("writers/").firstKey());
        rig.bucket = other;
        assertThatThrownBy(() -> rig.open(Store.Mode.OPEN))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining("does not hold this store");
        assertThat(other.objects("writers/")).isEmpty();
    }

    @Test
    void theEarlierPointKeepsItsContainersAndARestoreFallsBackToIt() throws IOException {
        makeTwoDifferentPoints();
        List<String> newest = Points.objectsOfNewest(bucket);
        for (String name : newest) {
            Harm.FLIPPED.apply(bucket, name);
        }
        assertThat(rehearse().damage())
                .singleElement()
                .asString()
                .contains(newest.get(0), "using the earlier recovery point", " old and lacks the writes");
        SimulatedBucket image = bucket.image(1);
        assertRestores(image, first);
        assertThat(image.objects("containers/")).containsAllEntriesOf(bucket.objects("containers/"));
        rig.close();
    }

    @ParameterizedTest
    @EnumSource
    void neitherObjectOfTheNewestPointCostsARestoreAWrite(Harm harm) throws IOException {
        makeTwoDifferentPoints();
        for (String name : Points.objectsOfNewest(bucket).subList(0, 2)) {
            SimulatedBucket image = bucket.image(1);
            harm.apply(image, name);
            assertRestores(image, second);
        }
        rig.close();
    }

    @Test
    void theFirstChangeOfARunDoesNotWaitForTheInterval() throws IOException {
        rig.create().close();
        rig.pointInterval = Duration.ofHours(1);
        rig.useThreads();
        List<Long> versions = Points.versions(bucket);

        rig.open(Store.Mode.OPEN);

        // The look that follows every start must not be what finds the change.
        Uninterruptibles.sleepUninterruptibly(Duration.ofSeconds(1));
        rig.volume("a", first);
        await().atMost(Duration.ofMinutes(2))
                .until(() -> !Points.versions(bucket).equals(versions));
        rig.close();
    }

    @Test
    void aFolderThatIsFencedOrHasLostItsClaimCanStillBeRead() throws IOException {
        rig.create().volume("a", first);
        rig.close();
        bucket.delete(bucket.objects("writers/").firstKey());
        for (int round = 0; round < 2; round++) {
            Map<String, byte[]> objects = bucket.objects("");
            try (Rig reader = rig.open(Store.Mode.READ_ONLY)) {
                reader.assertHolds("a", first);
                reader.assertSound();
            }
            assertThat(bucket.objects("")).isEqualTo(objects);
            assertRestores(bucket, first);
        }
    }

    @Tag("heavy")
    @Test
    void aPointThatIsOnlyNotServedIsNotGivenUpForAnOlderOne() throws IOException {
        makeTwoDifferentPoints();
        String name = Points.objectsOfNewest(bucket).get(0);
        SimulatedBucket image = bucket.image(1);
        image.setFailing(request -> request.startsWith("get " + name));
        assertThatThrownBy(() -> Rig.withBucket(image).open(Store.Mode.RESTORE))
                .isInstanceOf(UnavailableException.class)
                .hasMessageContaining("by deleting s3://simulated/" + name);
        assertThat(image.objects("")).isEqualTo(bucket.objects(""));
        rig.close();
        String repeated = Points.objectsOfNewest(bucket).get(0);
        bucket.setFailing(request -> request.startsWith("get " + repeated));
        assertRestores(bucket, second);
    }

    @Test
    void anIdleServerBringsTheEarlierPointUpToDateAndGivesSpaceBack() throws IOException {
        rig.useThreads();
        rig.create().volume("a", first);
        rig.store.engine().publish();
        assertThat(bucket.objects("containers/")).isNotEmpty();
        rig.admin().delete("a");
        await().atMost(Duration.ofMinutes(2))
                .until(() -> bucket.objects("containers/").isEmpty());
        rig.close();
    }

    /** The earlier point holds the first content, which is garbage in the newest. */
    private void makeTwoDifferentPoints() throws IOException {
        rig.create().volume("a", first);
        publishOne();
        rig.write("a", 0, second);
        rig.store.engine().collector.collectAll(Progress.NONE, this::publishOne);
    }

    private void publishOne() throws IOException {
        Points.publishOne(rig.store.engine().offsite);
    }

    /** Each point restores with no object but those that it names. */
    private static void assertBothPointsHold(SimulatedBucket bucket, byte[] content) throws IOException {
        SimulatedBucket newest = bucket.image(1);
        SimulatedBucket earlier = bucket.image(1);
        List<String> named = Points.objectsOfNewest(bucket);
        for (String name : bucket.objects("").keySet()) {
            if (name.startsWith("points/") || name.startsWith("metadata/")) {
                (named.contains(name) ? earlier : newest).delete(name);
            }
        }
        assertRestores(newest, content);
        assertRestores(earlier, content);
    }

    private static void assertRestores(SimulatedBucket bucket, byte[] content) throws IOException {
        try (Rig restored = Rig.withBucket(bucket).open(Store.Mode.RESTORE)) {
            restored.assertHolds("a", content);
        }
    }
}
