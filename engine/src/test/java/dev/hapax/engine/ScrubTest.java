package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.engine.api.StoreStats;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Damage is mended by whoever meets it first, and the scrub meets all of it. */
class ScrubTest {
    private final Rig rig = new Rig(1);
    private final byte[] data = Rig.random(1, 1 << 20);

    @BeforeEach
    void fill() throws IOException {
        rig.create().volume("a", data);
        rig.restart();
    }

    @Test
    void aReadCorrectsAFileAndTheCollectorWritesItAnew() throws IOException {
        Path file = rig.containerFiles().get(2);
        rig.disk.makeUnreadable(file, 0, 4096);
        rig.assertHolds("a", data);
        assertThat(rig.admin().stats().corrections().recent())
                .singleElement()
                .asString()
                .contains(file.toString());
        rig.store.engine().collector.maintain();
        assertThat(rig.containerFiles()).doesNotContain(file);
        assertMended();
    }

    @Test
    void aScrubStartsWhenItIsDueResumesAfterARestartAndMendsAll() throws IOException {
        List<Path> files = rig.containerFiles();
        for (Path file : files) {
            rig.disk.scramble(
                    file, rig.disk.treeBytes(file) * files.indexOf(file) / (files.size() - 1) * 999 / 1000, 100);
        }
        rig.disk.scramble(Rig.TREE, 100 * 4096, 512);
        rig.disk.scramble(Rig.SECOND_TREE, 200 * 4096, 512);
        rig.now = rig.now.plus(Duration.ofDays(29));
        rig.restart();
        rig.scrub();
        assertThat(stats().finishedEpochSeconds()).isZero();

        rig.now = rig.now.plus(Duration.ofDays(1));
        for (int count = 0; count < 6; count++) {
            rig.store.engine().checker.scrub().step();
        }
        StoreStats.Scrub halfway = stats();
        assertThat(halfway.doneBytes()).isStrictlyBetween(0L, halfway.totalBytes());
        rig.restart();
        assertThat(stats()).isEqualTo(halfway);

        rig.scrub();
        assertThat(stats().correctedCount()).isEqualTo(files.size() + 2);
        assertThat(stats().finishedEpochSeconds()).isEqualTo(rig.now.getEpochSecond());
        assertThat(stats().nextEpochSeconds())
                .isEqualTo(rig.now.plus(Duration.ofDays(30)).getEpochSecond());
        assertThat(rig.containerFiles()).doesNotContainAnyElementsOf(files);
        assertMended();
    }

    @Test
    void whatItCannotMendStaysAWarningUntilACheckFindsItGone() throws IOException {
        rig.disk.scramble(rig.containerFiles().get(0), 20_000, 10_000);
        rig.now = rig.now.plus(Duration.ofDays(30));
        rig.scrub();
        rig.restart();
        assertThat(rig.admin().stats().warnings()).singleElement().asString().contains("scrub found damage");
        rig.volume("again", data);
        rig.assertSound();
        assertMended();
    }

    @Test
    void itCanBeTurnedOff() throws IOException {
        rig.scrubInterval = Duration.ZERO;
        rig.now = rig.now.plus(Duration.ofDays(1000));
        rig.restart();
        rig.scrub();
        assertThat(stats()).isEqualTo(new StoreStats.Scrub(false, 0, 0, 0, 0, 0, 0));
    }

    @Test
    void aCachedLeafThatGoesBadOnTheDiskIsMendedWhenAClientWritesThere() throws IOException {
        rig.assertHolds("a", data);
        for (long offset = 4096; offset < rig.disk.treeBytes(Rig.TREE); offset += 4096) {
            rig.disk.flipBit(Rig.TREE, offset + 7, 1);
        }
        byte[] other = Rig.random(2, data.length);
        rig.write("a", 0, other);
        rig.commits().checkpointer().run();
        rig.crash();
        rig.assertHolds("a", other);
        rig.assertSound();
    }

    @ParameterizedTest
    @ValueSource(strings = {"index/blocks", "containers/blocks", "containers/blocks.journal"})
    void aCopyOfTheTreeThatVanishesUnderTheServerIsMadeAgain(String name) throws IOException {
        rig.disk.delete(Rig.FOLDER.resolve(name));
        rig.commits().checkpointer().mendTree();
        rig.admin().snapshot("a", "later");
        rig.close();
        rig.disk.delete(name.startsWith("index") ? Rig.SECOND_TREE : Rig.TREE);
        rig.open(Store.Mode.OPEN).assertHolds("a@later", data);
    }

    @Test
    void aFullDiskLeavesOneCopyOfTheTreeUntilThereIsRoom() throws IOException {
        rig.close();
        rig.disk.delete(Rig.SECOND_TREE);
        rig.disk.setCapacityBytes(rig.disk.treeBytes(Rig.FOLDER) + (1 << 20));
        rig.open(Store.Mode.OPEN).admin().snapshot("a", "later");
        assertThat(rig.admin().stats().warnings()).anyMatch(warning -> warning.contains("only one copy"));
        rig.disk.setCapacityBytes(Long.MAX_VALUE);
        rig.commits().checkpointer().mendTree();
        rig.close();
        rig.disk.delete(Rig.TREE);
        rig.open(Store.Mode.OPEN).assertHolds("a@later", data);
    }

    private StoreStats.Scrub stats() throws IOException {
        return rig.store.recentStats().scrub();
    }

    private void assertMended() throws IOException {
        rig.restart();
        rig.assertHolds("a", data);
        rig.assertSound();
        assertThat(rig.admin().stats().corrections().recent()).isEmpty();
        assertThat(rig.admin().stats().warnings()).isEmpty();
    }
}
