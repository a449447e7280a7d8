package dev.hapax.vm;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.assertHolds;
import static dev.hapax.vm.Commands.attach;
import static dev.hapax.vm.Commands.du;
import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.number;
import static dev.hapax.vm.Commands.random;
import static dev.hapax.vm.Commands.shell;
import static dev.hapax.vm.Commands.stats;
import static dev.hapax.vm.Commands.volumes;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.awaitility.Awaitility.await;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The commands, each on a served store and on a stopped one. */
class CommandsTest {
    @TempDir
    Path folder;

    private Path store;
    private Path image;
    private Server server;

    @BeforeEach
    void serve() throws IOException {
        // Longer than the address of a Unix socket may be.
        store = folder.resolve("a store's long ".repeat(7) + "folder");
        image = random(random(folder.resolve("image"), 0, 3 * MIB, 1), 9 * MIB, MIB, 2);
        server = Server.start(store);
    }

    @AfterEach
    void kill() {
        server.close();
    }

    @ParameterizedTest(name = "served: {0}")
    @ValueSource(booleans = {true, false})
    void aGoldenImageIsClonedChangedAndGivenBack(boolean served) throws IOException {
        stopUnless(served);
        hapax("import", store, image, "golden");
        hapax("volume", "snapshot", store, "golden", "v1");
        hapax("volume", "clone", store, "golden@v1", "vm");
        hapax("volume", "rename", store, "vm", "Web_1");
        hapax("volume", "create", store, "tars", "1.5T", "--chunker", "FastCDC");
        hapax("volume", "resize", store, "golden", "1M", "--force");
        hapax("volume", "rollback", store, "golden@v1");

        Map<String, Map<?, ?>> volumes = volumes(store);
        assertThat(volumes).containsOnlyKeys("default", "golden", "golden@v1", "Web_1", "tars");
        assertThat(number(volumes.get("default"), "size_bytes")).isEqualTo(1L << 40);
        assertThat(number(volumes.get("tars"), "size_bytes")).isEqualTo(3L << 39);
        assertThat(volumes.get("tars").get("chunker")).isEqualTo("fastcdc");
        assertThat(volumes.get("Web_1").get("origin")).isEqualTo("golden@v1");
        assertThat(number(volumes.get("golden"), "mapped_bytes")).isEqualTo(4 * MIB);

        Map<String, Object> stats = stats(store);
        assertThat(number(stats, "logical_bytes")).isEqualTo(8 * MIB);
        assertThat(number(stats, "unique_bytes")).isEqualTo(4 * MIB);
        assertThat(hapax("stats", store)).contains("deduplication saves 4.0 MiB (2.00x)", "after compression");
        assertThat(number(stats, "disk_bytes"))
                .isEqualTo(Stream.of("stored", "reclaimable", "metadata", "log_and_reserve")
                        .mapToLong(part -> number(stats, part + "_bytes"))
                        .sum())
                .isCloseTo(du(store), within(5L * MIB));

        hapax("volume", "delete", store, "golden");
        assertThat(hapax("volume", "delete", store, "Web_1", "--dry-run")).containsPattern("about (3\\.9|4\\.\\d) MiB");
        assertThat(hapax("compact", store, "--json")).containsPattern("\"reordered_bytes\" : 0,");
        hapax("export", store, "Web_1", folder.resolve("out"));
        assertThat(folder.resolve("out")).hasSameBinaryContentAs(image);
        hapax("volume", "delete", store, "Web_1");
        hapax("gc", store);
        assertThat(du(store.resolve("containers/00000"))).isLessThan(MIB);
    }

    @Tag("heavy")
    @ParameterizedTest(name = "served: {0}")
    @ValueSource(booleans = {true, false})
    void imagesPassThroughPipesAndSparseFiles(boolean served) throws IOException {
        stopUnless(served);
        Path odd = random(folder.resolve("odd"), 2 * MIB, 1000, 3);
        assertThat(shell("cat \"$2\" | \"$0\" import \"$1\" - odd", store, odd)
                        .orFail()
                        .err())
                .contains("24 zero bytes");
        shell("\"$0\" export \"$1\" odd - | cmp - <(cat \"$2\"; head -c 24 /dev/zero)", store, odd)
                .orFail();

        // Reading the holes of this one would outlast the command's time limit.
        Path huge = random(folder.resolve("huge"), 7L << 40, MIB, 4);
        Tool.output("truncate", "-s", "8T", huge);
        hapax("import", store, huge, "huge");
        Path out = folder.resolve("out");
        hapax("export", store, "huge", out);
        assertThat(out).hasSize(8L << 40);
        assertThat(du(out)).isLessThan(2 * MIB);
        Tool.output("cmp", "-i", 7L << 40, "-n", 2 * MIB, huge, out);

        assertThat(failure(1, "export", store, "odd", out)).contains("--force");
        assertThat(out).hasSize(8L << 40);
        hapax("export", store, "odd", out, "--force");
        assertThat(out).hasSize(2 * MIB + 1024);
    }

    @Tag("heavy")
    @ParameterizedTest(name = "served: {0}")
    @ValueSource(booleans = {true, false})
    void anImportThatIsKilledLeavesNoVolume(boolean served) throws IOException {
        stopUnless(served);
        try (Child importer = new Child(Hapax.command("import", store, "-", "half"), Map.of())) {
            // More than a pipe holds, so the import is under way by the time this returns.
            importer.send("x".repeat(5 * MIB));
        }
        assertThat(volumes(store)).containsOnlyKeys("default");
        await().atMost(Child.PATIENCE).untilAsserted(() -> hapax("import", store, image, "half"));
    }

    @Tag("heavy")
    @ParameterizedTest(name = "served: {0}")
    @ValueSource(booleans = {true, false})
    void reindexSwitchesTheKindAndKeepsDeduplicating(boolean served) throws IOException {
        hapax("import", store, image, "one");
        stopUnless(served);
        assertThat(hapax("reindex", store, "--index", "bloomstore")).contains("bloomstore", "1,024 chunks");
        assertThat(store.resolve("hapax.toml")).content().contains("\nindex = \"bloomstore\"\n", "# The chunk index");
        server.restart();
        hapax("import", store, image, "two");
        assertThat(stats(store)).containsEntry("index", "bloomstore").containsEntry("unique_bytes", 4 * MIB);
    }

    @Tag("heavy")
    @Test
    void checkNamesTheDamagedFileAndRange() throws IOException {
        hapax("import", store, image, "disk");
        hapax("import", store, random(folder.resolve("more"), 0, 8 * MIB, 5), "more");
        assertThat(hapax("check", store)).contains("no damage");
        stopUnless(false);
        Path container;
        try (Stream<Path> files = Files.walk(store.resolve("containers/00000"))) {
            container = files.filter(file -> file.toFile().length() > 2 * MIB)
                    .sorted()
                    .findFirst()
                    .orElseThrow();
        }
        random(container, MIB, 8192, 6);

        Tool.Result stopped = Hapax.run("check", store);
        server.restart();
        for (Tool.Result check : List.of(stopped, Hapax.run("check", store))) {
            assertThat(check.status()).isEqualTo(1);
            assertThat(check.out())
                    .contains(container.getFileName().toString())
                    .containsPattern("Unreadable: disk, bytes \\d+ to \\d+");
            assertThat(check.err()).contains("--repair");
        }
        assertThat(failure(1, "export", store, "disk", folder.resolve("out"))).contains("damaged");
        assertThat(folder).isDirectoryNotContaining("glob:**{out,.partial}");

        assertThat(Hapax.run("check", store, "--repair").status()).isEqualTo(1);
        hapax("import", store, image, "again");
        assertHolds(server.uri("disk"), image);
        assertThat(hapax("check", store, "--repair")).contains("no damage");
    }

    @Test
    void anAttachedVolumeIsListedWithItsClientAndProtected() throws IOException {
        hapax("volume", "snapshot", store, "default", "s");
        try (Child client = attach(server.uri("default"))) {
            assertThat(hapax("volume", "list", store))
                    .containsPattern("default +1.0 TiB +0 B +- +nbd 127.0.0.1:\\d+ +" + server.uri("default")
                            + " +iqn.2026-12.dev.hapax:default\n");
            assertThat(failure(1, "volume", "delete", store, "default")).contains("nbd 127.0.0.1:");
            assertThat(failure(1, "volume", "rollback", store, "default@s")).contains("nbd 127.0.0.1:");
            client.stop();
        }
    }

    @Tag("heavy")
    @Test
    void aBadRequestIsOneLineAndChangesNothing() throws IOException {
        assertThat(failure(1, "volume", "create", store, "default", "1G")).contains("default", "exists");
        assertThat(failure(1, "volume", "create", store, "a/b\n", "1G")).contains("letters");
        assertThat(failure(1, "volume", "create", store, "big", "2P")).contains("1 PiB");
        assertThat(failure(1, "volume", "resize", store, "default", "1G")).contains("--force");
        assertThat(failure(1, "volume", "clone", store, "nope", "b")).contains("nope");
        assertThat(failure(1, "import", store, folder.resolve("nope"), "b")).contains("nope does not exist");
        assertThat(failure(1, "import", store, "-", "b")).contains("empty");
        assertThat(failure(1, "export", store, "default", folder.resolve("no/out")))
                .contains("does not exist");
        assertThat(Hapax.run("check", store, "--discard-log").status()).isEqualTo(2);
        assertThat(volumes(store)).containsOnlyKeys("default");
    }

    @Tag("heavy")
    @Test
    void longCommandsShowProgressOnATerminal() throws IOException {
        String onTerminal = "HAPAX_JAVA_OPTS=-Dhapax.terminal=true \"$0\" \"$@\"";
        String bar = "\r[\\w ]+ \\[[#.]{30}] \\d+%";
        assertThat(shell(onTerminal, "import", store, image, "disk").orFail().err())
                .containsPattern(bar);
        assertThat(shell(onTerminal, "export", store, "disk", folder.resolve("out"))
                        .orFail()
                        .err())
                .containsPattern(bar);
        // These start with a stage that has no known end, and are over before the next line is due.
        String barOrCount = bar + "|\r[\\w ]+: \\d+";
        assertThat(shell(onTerminal, "check", store).orFail().err()).containsPattern(barOrCount);
        stopUnless(false);
        hapax("volume", "delete", store, "disk");
        assertThat(shell(onTerminal, "gc", store).orFail().err()).containsPattern(barOrCount);
    }

    @Tag("heavy")
    @Test
    void commandsOnAStoppedStoreTakeTurns() throws IOException {
        // A killed server leaves its socket behind, and a log to show.
        hapax("volume", "create", store, "before", "1G");
        Tool.output("qemu-io", "-f", "raw", "-c", "write 0 4k", "-c", "flush", server.uri("before"));
        hapax("log", store);
        server.kill();
        assertThat(hapax("log", store)).containsIgnoringCase("commit");
        shell("printf '%s\\n' a b c | xargs -P3 -I{} \"$0\" volume create \"$1\" {} 1G", store)
                .orFail();
        assertThat(volumes(store)).containsOnlyKeys("default", "before", "a", "b", "c");
    }

    private void stopUnless(boolean served) {
        if (!served) {
            assertThat(server.stop()).isZero();
        }
    }
}
