package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.UnavailableException;
import dev.hapax.engine.api.CheckReport;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Containers in the bucket or its spool that are lost, never served or unknown to the index. */
class BucketContainerTest extends BucketFixture {
    @Test
    void aMergeDoesNotTrustTheSpoolWithWhatTheBucketHad() throws IOException {
        rig.create().volume("a", first);
        rig.store.engine().publish();
        rig.write("a", 0, new byte[4096]);
        Arrays.fill(first, 0, 4096, (byte) 0);
        bucket.setFailing(request -> request.startsWith("put containers/"));
        assertThatThrownBy(rig::collect).isInstanceOf(UnavailableException.class);
        rig.kill();
        for (Path file : rig.containerFiles()) {
            rig.disk.delete(file);
        }
        bucket.setFailing(request -> false);

        rig.open(Store.Mode.OPEN).collect();
        rig.assertHolds("a", first);
        rig.close();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void anOldCopyOfTheFolderDeletesNoContainerThatIsNewerThanThePoints(boolean stopped) throws IOException {
        rig.create().volume("a", first);
        rig.restart();
        if (stopped) {
            rig.close();
        }
        Rig copy = Rig.withBucket(bucket);
        copy.disk = rig.disk.imageAfterKill(0);
        if (stopped) {
            rig.open(Store.Mode.OPEN);
        }
        int earlierCount = bucket.objects("containers/").size();
        rig.volume("b", Rig.random(3, 4 * SIZE));
        rig.write("b", 0, second);
        Map<String, byte[]> containers = bucket.objects("containers/");
        assertThat(containers).hasSizeGreaterThan(earlierCount);

        if (stopped) {
            assertThatThrownBy(() -> copy.open(Store.Mode.OPEN)).hasMessageContaining("is behind its containers");
        } else {
            copy.open(Store.Mode.OPEN).collect();
        }
        assertThat(bucket.objects("containers/")).containsAllEntriesOf(containers);
    }

    @Test
    void aContainerThatIsNeverServedIsDamageAndAllElseWorks() throws IOException {
        rig.create().volume("a", first);
        rig.volume("b", second);
        rig.close();
        String name = bucket.objects("containers/").firstKey();
        bucket.setFailing(request -> request.endsWith(name));
        try (Rig old = rig.open(Store.Mode.OPEN)) {
            assertThatThrownBy(() -> old.read("a")).isInstanceOf(DamageException.class);
            CheckReport report = check();
            assertThat(report.problems()).singleElement().asString().contains(name);
            assertThat(report.unreadable()).map(CheckReport.Range::volume).containsOnly("a");
        }
        try (Rig restored = Rig.withBucket(bucket).open(Store.Mode.RESTORE)) {
            restored.assertHolds("b", second);
            restored.admin().delete("a");
            restored.admin().delete("b");
            restored.collect();
            restored.assertSound();
        }
        assertThat(bucket.objects("containers/")).containsOnlyKeys(name);
    }

    @Test
    void aContainerThatWasTakenForDamagedLosesNothingToARepairOrACollection() throws IOException {
        rig.create().volume("a", first);
        rig.write("a", 0, new byte[4096]);
        Arrays.fill(first, 0, 4096, (byte) 0);
        rig.restart();
        bucket.setFailing(("get " + bucket.objects("containers/").firstKey())::equals);
        assertThat(rig.admin().check(true, Progress.NONE).unreadable()).isNotEmpty();
        rig.collect();
        bucket.setFailing(request -> false);
        rig.assertSound();
        rig.assertHolds("a", first);
        rig.close();
    }

    @Test
    void aLostSpoolFileHoldsUpNeitherUploadsNorPointsNorTheStop() throws IOException {
        rig.create().volume("a", Arrays.copyOf(first, SIZE / 4));
        rig.commits().checkpointer().run();
        Path file = rig.containerFiles().get(0);
        rig.disk.delete(file);
        rig.volume("b", second);
        rig.store.engine().publish();
        assertThat(rig.admin().stats().warnings())
                .singleElement()
                .asString()
                .contains(file.toString(), "go on without it");
        assertThat(check().unreadable()).map(CheckReport.Range::volume).containsOnly("a");
        try (Rig restored = Rig.withBucket(bucket.image(1)).open(Store.Mode.RESTORE)) {
            restored.assertHolds("b", second);
        }
        rig.admin().delete("a");
        rig.collect();
        rig.assertSound();
        assertThat(rig.admin().stats().warnings()).isEmpty();
        rig.close();
    }
}
