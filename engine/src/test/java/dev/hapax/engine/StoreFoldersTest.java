package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.FingerprintKind;
import dev.hapax.core.RefusedException;
import dev.hapax.core.io.Checksums;
import dev.hapax.core.io.FileHeader;
import dev.hapax.engine.api.StoreSettings;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StoreFoldersTest {
    @TempDir
    Path root;

    private StoreSettings settings(String home, String containers, FingerprintKind fingerprint) {
        StoreSettings base = StoreSettings.defaults(root.resolve(home));
        return new StoreSettings(
                base.folder(),
                root.resolve(containers),
                base.indexFolder(),
                base.logFolder(),
                base.index(),
                base.filters(),
                fingerprint,
                base.compression(),
                StoreSettings.MIN_MEMORY_BYTES);
    }

    @Test
    void aStoreOpensOnlyAloneAndOnItsOwnFolders() throws IOException {
        StoreSettings settings = settings("a", "disk", FingerprintKind.SHA256);
        try (Store ignored = Store.create(settings)) {
            assertThatThrownBy(() -> Store.open(settings)).isInstanceOf(StoreLockedException.class);
        }
        assertThatThrownBy(() -> Store.create(settings)).hasMessageContaining("not empty");
        assertThatThrownBy(() -> Store.create(settings("b", "disk", FingerprintKind.SHA256)))
                .hasMessageContaining("disk is not empty");
        assertThatThrownBy(() -> Store.open(settings("a", "disk", FingerprintKind.SHA1)))
                .hasMessageContaining("cannot change");
        Files.createDirectory(root.resolve("unmounted"));
        assertThatThrownBy(() -> Store.open(settings("a", "unmounted", FingerprintKind.SHA256)))
                .hasMessageContaining("mount its disk");
        Files.createFile(root.resolve("unmounted/.keep"));
        assertThatThrownBy(() -> Store.open(settings("a", "unmounted", FingerprintKind.SHA256)))
                .hasMessageContaining("mount its disk");
        Store.create(settings("b", "other", FingerprintKind.SHA256)).close();
        assertThatThrownBy(() -> Store.open(settings("a", "other", FingerprintKind.SHA256)))
                .hasMessageContaining("another store");
        Store.open(settings).close();
    }

    @Test
    void everyFileStartsWithAMagicNumberAndANewerOneIsRefusedUntouched() throws IOException {
        try (Rig rig = Rig.created()) {
            rig.volume("a", Rig.random(1, 8192));
            rig.store.close();
            for (Path file : rig.disk.files(Rig.FOLDER)) {
                ByteBuffer content = rig.disk.readAll(file);
                assertThat(StandardCharsets.US_ASCII.decode(content.slice(0, 8)).toString())
                        .as("%s", file)
                        .matches("(HAPAX|HPX)\\w+");
                assertThat(Checksums.holds(content, 0, FileHeader.BYTES))
                        .as("%s", file)
                        .isTrue();
            }
            ByteBuffer newer = ByteBuffer.allocate(FileHeader.BYTES);
            new FileHeader("HAPAXSTO", 3).write(newer);
            rig.disk.replace(Rig.FOLDER.resolve(Marker.NAME), newer.flip());
            long stepCount = rig.disk.stepCount();
            assertThatThrownBy(() -> rig.open(Store.Mode.OPEN))
                    .isInstanceOf(RefusedException.class)
                    .hasMessageContaining("version 3");
            assertThat(rig.disk.stepCount()).isEqualTo(stepCount);
        }
    }

    @Test
    void ofTwoWhoCreateOneStoreTheSecondWritesNothing() throws IOException {
        StoreSettings settings = settings("a", "disk", FingerprintKind.SHA256);
        List<String> calls = new ArrayList<>();
        Store.Papers second = papers(() -> calls.add("second"));
        Store.make(settings, Store.Origin.NOTHING, papers(() -> {
                    assertThatThrownBy(() -> Store.make(settings, Store.Origin.NOTHING, second))
                            .isInstanceOf(StoreLockedException.class);
                    calls.add("first");
                }))
                .close();
        assertThatThrownBy(() -> Store.make(settings, Store.Origin.NOTHING, second))
                .hasMessageContaining("not empty");
        assertThat(calls).containsExactly("first");
    }

    private static Store.Papers papers(Runnable action) {
        return new Store.Papers() {
            @Override
            public void write() {
                action.run();
            }

            @Override
            public void withdraw() {
                action.run();
            }
        };
    }

    @Test
    void aFailedRestoreThatIsRetriedWithTheOldStoresFoldersLeavesThemAlone() throws IOException {
        Rig rig = new Rig(1);
        rig.bucket = new SimulatedBucket(1);
        rig.create().volume("a", Rig.random(1, 8192));
        rig.close();
        // What an attempt with other paths had left: a half-made store with the old store's id.
        rig.home = Path.of("/new");
        rig.disk.ensureFolder(rig.home);
        for (String name : List.of("creating", Marker.NAME)) {
            new Marker(42, FingerprintKind.SHA256).write(rig.disk, rig.home.resolve(name));
        }
        assertThatThrownBy(() -> rig.open(Store.Mode.RESTORE)).hasMessageContaining("not empty");
        rig.home = Rig.FOLDER;
        rig.open(Store.Mode.OPEN).assertHolds("a", Rig.random(1, 8192));
    }

    @Test
    void aCreationCutShortCanBeDoneAgain() throws IOException {
        Rig first = new Rig(1);
        List<SimulatedDisk> images = new ArrayList<>();
        first.disk.beforeEachStep(step -> {
            if (!step.startsWith("write")) {
                images.add(first.disk.imageAfterPowerCut(images.size()));
            }
        });
        first.create().close();
        assertThat(images).hasSizeBetween(20, 200);
        for (SimulatedDisk image : images) {
            Rig rig = new Rig(1);
            rig.disk = image;
            try (Rig ignored = rig.open(
                    StoreFolders.presence(image, Rig.FOLDER) == Store.Presence.EMPTY
                            ? Store.Mode.CREATE
                            : Store.Mode.OPEN)) {
                rig.volume("a", Rig.random(1, 4096));
                rig.assertSound();
            }
        }
    }
}
