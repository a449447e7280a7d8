package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.engine.offsite.Points;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The first recovery point after a crash builds on the last, if the changes since can be proved to be whole. */
class ChangeLogTest extends BucketFixture {
    private static final Path CHANGES = Rig.FOLDER.resolve("index/changes");

    private final byte[] content = first.clone();
    private String base;
    private int changeCount;

    @BeforeEach
    void publishABase() throws IOException {
        rig.create().volume("a", first);
        rig.close();
        // Only a scan, so that the chain is far from long.
        bucket.delete(Points.objectsOfNewest(bucket).get(2));
        rig.open(Store.Mode.OPEN).store.engine().publish();
        base = Points.objectsOfNewest(bucket).get(2);
    }

    @Test
    void killsAndPowerCutsCostNoScan() throws IOException {
        change();
        rig.crash();
        change();
        rig.kill();
        rig.open(Store.Mode.OPEN);
        change();
        rig.crash();
        assertPublishes(rig, false);
        assertThat(rig.disk.files(CHANGES)).isEmpty();
    }

    @Test
    void norDoesACrashWithinACheckpointOrAPoint() throws IOException {
        change();
        write();
        List<Rig> crashed = new ArrayList<>();
        Runnable crash = () -> {
            Rig image = Rig.withBucket(bucket.image(1));
            image.disk = rig.disk.imageAfterPowerCut(crashed.size());
            crashed.add(image);
        };
        rig.disk.beforeEachStep(step -> {
            if (step.contains("/changes") || step.matches("sync .*/index/blocks.journal")) {
                crash.run();
            }
        });
        Points.publishOne(rig.store.engine().offsite);
        assertThat(crashed).hasSizeGreaterThan(5);
        for (Rig image : crashed) {
            assertPublishes(image.open(Store.Mode.OPEN), false);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"lost", "flipped", "cut short"})
    void changesThatAreHarmedCostAScan(String harm) throws IOException {
        change();
        change();
        rig.cutPower();
        Path file = rig.disk.files(CHANGES).get(0);
        switch (harm) {
            case "lost" -> rig.disk.delete(file);
            case "flipped" -> rig.disk.flipBit(file, 60, 0);
            default -> rig.disk.open(file).truncate(rig.disk.treeBytes(file) - 1);
        }
        assertPublishes(rig.open(Store.Mode.OPEN), true);
    }

    @Test
    void soDoThoseOfACopyThatTookAsManyCommits() throws IOException {
        Rig copy = Rig.withBucket(bucket.image(1));
        copy.disk = rig.disk.imageAfterKill(1);
        copy.open(Store.Mode.OPEN).admin().rename("a", "other");
        copy.commits().checkpointer().run();
        while (rig.commits().ledger().version() < copy.commits().ledger().version()) {
            change();
        }
        assertThat(rig.commits().ledger().version())
                .isEqualTo(copy.commits().ledger().version());
        rig.cutPower();
        SimulatedDisk other = copy.disk;
        Path file = rig.disk.files(CHANGES).get(0);
        rig.disk.replace(file, other.readAll(file));
        assertPublishes(rig.open(Store.Mode.OPEN), true);
    }

    @Test
    void aFewChangesNeedNoFile() throws IOException {
        rig.disk.deleteTree(CHANGES);
        rig.disk.create(CHANGES).close();
        change();
        assertPublishes(rig, false);
    }

    private void change() throws IOException {
        write();
        rig.commits().checkpointer().run();
    }

    private void write() throws IOException {
        int offset = changeCount++ * 4096;
        System.arraycopy(second, offset, content, offset, 4096);
        rig.write("a", offset, Arrays.copyOfRange(second, offset, offset + 4096));
    }

    private void assertPublishes(Rig writer, boolean scans) throws IOException {
        writer.close();
        assertThat(writer.bucket.objects(base).isEmpty())
                .as("the first scan has been replaced")
                .isEqualTo(scans);
        try (Rig restored = Rig.withBucket(writer.bucket.image(1)).open(Store.Mode.RESTORE)) {
            restored.assertHolds("a", content);
            restored.assertSound();
        }
    }
}
