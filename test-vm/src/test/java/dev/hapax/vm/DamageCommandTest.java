package dev.hapax.vm;

import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.random;
import static dev.hapax.vm.Commands.shell;
import static dev.hapax.vm.Commands.stats;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What an administrator sees of damage, with the real command and real files. */
@Tag("heavy")
class DamageCommandTest {
    @TempDir
    Path folder;

    private Path store;
    private Path image;

    @BeforeEach
    void makeImage() throws IOException {
        store = folder.resolve("store");
        byte[] bytes = new byte[1 << 20];
        new Random(1).nextBytes(bytes);
        image = Files.write(folder.resolve("image"), bytes);
    }

    @Test
    void damageIsNamedAndHealsAndLostIndexesAreRebuilt() throws IOException {
        Files.writeString(Files.createDirectory(store).resolve("hapax.toml"), "index = \"hash\"\n");
        try (Server server = Server.start(store, "--size", "1M")) {
            Tool.output("nbdcopy", image, server.uri("default"));
            assertThat(server.stop()).isZero();
            Path container = store.resolve("containers/00000/00000001.hpx");
            random(container, Files.size(container) / 2, 8192, 2);
            Files.delete(store.resolve("index/bloom"));
            MoreFiles.deleteRecursively(store.resolve("index/chunks-hash"), RecursiveDeleteOption.ALLOW_INSECURE);

            server.restart();
            assertThat(server.output()).contains("rebuilding the chunk index", "rebuilding the Bloom filter");
            assertThat(Tool.of("nbdcopy", server.uri("default"), "null:").run().err())
                    .contains("Input/output error");
            assertThat(server.output()).contains(container + " is damaged");
            Tool.Result check = Hapax.run("check", store);
            assertThat(check.status()).isEqualTo(1);
            assertThat(check.out()).contains(container + " is damaged", "Unreadable: default, bytes ");

            Hapax.run("import", store, image, "again").orFail();
            Tool.output("qemu-img", "compare", "-f", "raw", "-F", "raw", image, server.uri("default"));
            Hapax.run("check", store).orFail();
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aBadSectorInEveryFileOrTheLossOfAnyMetadataFileCostsNothing(boolean killed) throws IOException {
        try (Server server = Server.start(store, "--size", "1M", "--set", "compression=lz4")) {
            Tool.output("nbdcopy", image, server.uri("default"));
            hapax("volume", "snapshot", store, "default", "old");
            if (!killed) {
                assertThat(server.stop()).isZero();
            }
        }
        List<Path> files;
        try (Stream<Path> walk = Files.walk(store)) {
            files = walk.filter(Files::isRegularFile).map(store::relativize).toList();
        }
        Path copy = folder.resolve("copy");
        for (int eighths : List.of(0, 4, 7)) {
            Tool.output("cp", "-a", store, copy);
            for (Path file : files) {
                long sizeBytes = Files.size(copy.resolve(file));
                long offset = sizeBytes * eighths / 8 / 512 * 512;
                random(
                        copy.resolve(file),
                        offset,
                        (int) Math.min(eighths == 0 ? 4096 : 512, sizeBytes - offset),
                        eighths);
            }
            assertWholeThenDelete(copy);
        }
        for (Path file : files) {
            if (file.toString().matches(killed ? ".*(blocks|operations)" : "hapax.*|.*/(blocks|operations|stamp)")) {
                Tool.output("cp", "-a", store, copy);
                Files.delete(copy.resolve(file));
                assertWholeThenDelete(copy);
            }
        }
    }

    private void assertWholeThenDelete(Path copy) throws IOException {
        shell("\"$0\" export \"$1\" default@old - | cmp - \"$2\" && \"$0\" check \"$1\" --repair", copy, image)
                .orFail();
        assertThat(copy.resolve("hapax.toml")).content().contains("compression = \"lz4\"");
        MoreFiles.deleteRecursively(copy, RecursiveDeleteOption.ALLOW_INSECURE);
    }

    @Test
    void theScrubMendsWhatNobodyReads() throws IOException {
        try (Server server = Server.start(store, "--size", "1M", "--set", "scrub-interval=2s")) {
            hapax("import", store, image, "disk");
            stats(store);
            Path container = random(store.resolve("containers/00000/00000001.hpx"), 5000, 4096, 1);
            await().atMost(Child.PATIENCE).until(() -> !Files.exists(container));
            assertThat(hapax("stats", store))
                    .contains("Corrected: " + container)
                    .doesNotContain("Warning");
            Commands.assertHolds(server.uri("disk"), image);
        }
    }

    @Test
    void aCopyOfTheStoresFolderCannotDestroyNewerContainersAndTheyAloneGiveTheStore() throws IOException {
        Path disks = folder.resolve("disks");
        Path copy = folder.resolve("copy");
        Commands.createStore(store, "--set", "paths.containers=" + disks, "--set", "fingerprint=sha1");
        Tool.output("cp", "-a", store, copy);
        hapax("import", store, image, "disk");
        assertThat(failure(1, "serve", copy, "--nbd", 0)).contains("behind its containers", "--accept-old-index");

        Path restored = folder.resolve("restored");
        assertThat(hapax("restore", disks, restored)).containsPattern("2 volumes .* as of 20");
        shell("\"$0\" export \"$1\" disk - | cmp - \"$2\"", restored, image).orFail();

        hapax("check", copy, "--repair", "--accept-old-index");
        assertThat(Commands.volumes(copy)).containsOnlyKeys("default");
        assertThat(disks.resolve("set-aside")).isDirectoryRecursivelyContaining("glob:**/00000001.hpx");
    }

    @Test
    void aRebuildOfTheIndexDeletesOnlyItsOwnFiles() throws IOException {
        Commands.createStore(store, "--set", "index=flashstore");
        Path slow = Files.createDirectories(folder.resolve("slow/photos")).getParent();
        List<Path> foreign = List.of(
                slow.resolve("notes"), slow.resolve("photos/1.pages"), store.resolve("index/chunks-flashstore/notes"));
        for (Path file : foreign) {
            Files.writeString(file, "mine");
        }
        Files.createSymbolicLink(store.resolve("index/chunks-flashstore/disk"), slow);
        hapax("import", store, image, "disk");
        hapax("reindex", store);
        hapax("reindex", store, "--index", "hash");
        assertThat(foreign).allSatisfy(file -> assertThat(file).hasContent("mine"));
        assertThat(store.resolve("index/chunks-flashstore/manifest")).doesNotExist();
    }

    @Test
    void aKilledStoreOnAReadOnlyMountCanBeReadAndServed() throws IOException {
        try (LoopFileSystem disk = LoopFileSystem.create(folder, 1L << 30)) {
            store = disk.root().resolve("store");
            try (Server server = Server.start(store, "--size", "1M")) {
                Tool.output("nbdcopy", image, server.uri("default"));
            }
            Tool.output("mount", "-o", "remount,ro", disk.root());
            assertThat(hapax("check", store)).contains("no damage");
            assertThat(failure(1, "gc", store)).contains("read-only");
            try (Server server = Server.start(store, "--read-only")) {
                Commands.assertHolds(server.uri("default"), image);
                assertThat(Tool.output("nbdinfo", server.uri("default"))).contains("is_read_only: true");
                assertThat(Commands.volumes(store)).containsOnlyKeys("default");
                shell("\"$0\" export \"$1\" default - | cmp - \"$2\"", store, image)
                        .orFail();
                assertThat(server.stop()).isZero();
            }
        }
    }

    @Test
    void withoutWriteBackAnUnflushedWriteSurvivesAPowerCut() throws IOException {
        try (LoopFileSystem disk = LoopFileSystem.create(folder, 1L << 30);
                Server server =
                        Server.start(disk.root().resolve("store"), "--size", "1M", "--set", "nbd-write-back=false")) {
            Tool.output("nbdcopy", image, server.uri("default"));
            disk.cutPower();
            server.kill();
            disk.remount();
            server.restart();
            Commands.assertHolds(server.uri("default"), image);
        }
    }

    @Test
    void aDamagedLogIsGivenUpOnlyWithItsOwnFlag() throws IOException {
        try (Server server = Server.start(store, "--size", "1M")) {
            Tool.output("nbdcopy", image, server.uri("default"));
            assertThat(server.stop()).isZero();
        }
        Path log = store.resolve("log/operations");
        Files.delete(log);
        // Without it, nothing shows that the log had no commit.
        Files.delete(store.resolve("containers/stamp"));

        Tool.Result refused = Hapax.run("check", store, "--repair");
        assertThat(refused.status()).isEqualTo(1);
        assertThat(refused.err()).contains(log + " is damaged", "--discard-log", "gives up the writes");
        Hapax.run("check", store, "--repair", "--discard-log").orFail();
        Hapax.run("export", store, "default", folder.resolve("copy")).orFail();
        assertThat(folder.resolve("copy")).hasSameBinaryContentAs(image);
    }
}
