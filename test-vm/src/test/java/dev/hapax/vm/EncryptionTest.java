package dev.hapax.vm;

import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Secrets.NEW_PASS_PHRASE;
import static dev.hapax.vm.Secrets.PASS_PHRASE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Stores with a key. Each try of a key takes a second or two, so one store answers several questions. */
@Tag("heavy")
class EncryptionTest {
    private static final Map<String, String> SPILLING =
            Map.of("HAPAX_JAVA_OPTS", System.getenv("HAPAX_JAVA_OPTS") + " " + CrashLoop.SPILL_OPTION);

    @TempDir
    Path folder;

    private final Secrets secrets = new Secrets();
    private Path store;
    private Path key;
    private Path newKey;

    @BeforeEach
    void writeKeys() throws IOException {
        store = folder.resolve("store");
        key = Files.writeString(folder.resolve("first.key"), PASS_PHRASE + "\n");
        newKey = Files.writeString(folder.resolve("second.key"), NEW_PASS_PHRASE);
    }

    @Test
    void aKilledStoreShowsNothingThatItHolds() throws IOException {
        try (Server server = Server.start(SPILLING, store, "--set", setting(key))) {
            assertThat(server.output()).contains("It is encrypted, and is lost without the key file " + key);
            String stats = fillAndKill(server);

            assertThat(stats).contains("\"encrypted\" : true");
            assertThat(secrets.findIn("the output", (server.output() + stats).getBytes(StandardCharsets.UTF_8)))
                    .noneMatch(find -> find.startsWith("PASS_PHRASE"));
            assertThat(secrets.findIn(folder)).containsExactly("PASS_PHRASE in first.key", "PASS_PHRASE in second.key");

            server.restart();
            assertHoldsSecrets(server);
            assertThat(server.stop()).isZero();
        }
        assertThat(secrets.findIn(store)).isEmpty();
    }

    @Test
    void aStoreWithoutAKeyShowsAllOfThatAndTakesNoKey() throws IOException {
        try (Server server = Server.start(SPILLING, store)) {
            assertRefused("is not encrypted", "key", "change", store, key);
            assertThat(fillAndKill(server)).contains("\"encrypted\" : false");
        }
        assertThat(secrets.findIn(store))
                .map(find -> find.replaceAll("(containers)/\\w+/\\w+|(pending|chunks)[/-].*", "$1$2"))
                .contains(
                        "FLUSHED in containers.hpx",
                        "STREAM in containers.hpx",
                        "SHA_256 in containers.hpx",
                        "SHA_256 in index/chunks",
                        "FLUSHED in log/operations",
                        "FLUSHED_TAIL in log/operations",
                        "UNFLUSHED in log/pending",
                        "UNFLUSHED_TAIL in log/pending",
                        "SHA_256 in log/pending",
                        "VOLUME_NAME in index/blocks",
                        "VOLUME_NAME in containers/blocks",
                        "SNAPSHOT_NAME in index/blocks",
                        "SNAPSHOT_NAME in containers/blocks");

        List<String> before = files(store);
        assertRefused("is not encrypted", "serve", store, "--nbd", 0, "--set", setting(key));
        assertThat(files(store)).isEqualTo(before);
    }

    /** The store is killed, so that any start which got further would have a log to replay. */
    @Test
    void aKeyThatIsMissingEmptyOrWrongIsNamedAndChangesNothing() throws IOException {
        try (Server server = Server.start(store, "--set", setting(key));
                ServedStore client = new ServedStore(store, server.nbdPort())) {
            secrets.plant(client);
            secrets.writeUnflushed(client);
        }
        List<String> before = files(store);

        Files.delete(key);
        assertRefused(key + " is missing", "check", store, "--repair", "--discard-log");
        Files.writeString(key, "\n");
        assertRefused(key + " is empty", "serve", store, "--nbd", 0);
        Files.writeString(key, PASS_PHRASE + " \n");
        assertRefused(key + " holds the wrong key", "serve", store, "--nbd", 0);
        assertThat(files(store)).isEqualTo(before);

        // The store was made with a line feed after it.
        Files.writeString(folder.resolve("bare.key"), PASS_PHRASE);
        assertThat(inFolder("stats", "store", "--set", setting("bare.key"))).contains("Encryption: AES-256-GCM");
        assertSettingsName(key, folder.resolve("bare.key"));
        assertThat(Hapax.run("stats", store, "--set", "memory=1G").err()).contains("takes only encryption.key-file");
    }

    @Test
    void theContainersAndTheKeyAreEnoughForARestore() throws IOException {
        Path containers = folder.resolve("disks");
        try (Server server = Server.start(store, "--set", setting(key), "--set", "paths.containers=" + containers);
                ServedStore client = new ServedStore(store, server.nbdPort())) {
            secrets.plant(client);
            client.disconnect();
            assertThat(server.stop()).isZero();
        }
        Tool.output("rm", "-r", store);
        List<String> before = files(containers);

        assertRefused("no key is given", "restore", containers, store);
        assertRefused("holds the wrong key", "restore", containers, store, "--set", setting(newKey));
        assertThat(files(containers)).isEqualTo(before);

        Files.writeString(folder.resolve("windows.key"), PASS_PHRASE + "\r\n");
        assertThat(inFolder("restore", "disks", "store", "--set", setting("windows.key")))
                .contains("3 volumes and 1 snapshot");
        assertThat(store.resolve("hapax.toml")).content().contains(folder.resolve("windows.key") + "\"");
        try (Server server = Server.start(store)) {
            assertHoldsSecrets(server);
        }
    }

    @Test
    void aKeyIsChangedOnAServedStoreAndOnAStoppedOne() throws IOException {
        try (Server server = Server.start(store, "--set", setting(key));
                ServedStore client = new ServedStore(store, server.nbdPort())) {
            secrets.plant(client);
            assertRefused("is missing", "key", "change", store, folder.resolve("none"));
            assertThat(inFolder("key", "change", "store", "second.key")).contains(newKey + " now opens the store");
            secrets.writeUnflushed(client);
            server.kill();
            assertThat(server.output()).doesNotContain(PASS_PHRASE, NEW_PASS_PHRASE);
        }
        assertSettingsName(newKey, key);
        assertRefused("holds the wrong key", "stats", store, "--set", setting(key));

        Path randomKey = Commands.random(folder.resolve("third.key"), 0, 32, 1);
        hapax("key", "change", store, randomKey);
        assertSettingsName(randomKey, newKey);
        assertRefused("holds the wrong key", "stats", store, "--set", setting(newKey));

        Files.delete(store.resolve("hapax.toml"));
        try (Server server = Server.start(store)) {
            assertHoldsSecrets(server);
        }
        assertThat(secrets.findIn(store)).isEmpty();
    }

    /** {@code PackageTest} restarts after such a change, under a real systemd. */
    @Test
    void aChangeOfACredentialLeavesTheSettingsAlone() throws IOException {
        Path credentials = Files.createDirectory(folder.resolve("credentials"));
        Path credential = Files.copy(key, credentials.resolve("key"));
        try (Server server = Server.start(
                Map.of("CREDENTIALS_DIRECTORY", credentials.toString()), store, "--set", setting(credential))) {
            String settings = Files.readString(store.resolve("hapax.toml"));

            assertThat(hapax("key", "change", store, newKey)).contains("the systemd credential");

            assertThat(store.resolve("hapax.toml")).hasContent(settings);
            assertSettingsName(credential, newKey);
        }
    }

    /** Leaves secrets in every kind of file. Returns the statistics, in JSON. */
    private String fillAndKill(Server server) throws IOException {
        try (ServedStore client = new ServedStore(store, server.nbdPort())) {
            secrets.plant(client);
            client.run("gc");
            client.run("reindex");
            String stats = client.run("stats", "--json");
            secrets.writeFlushed(client, 4);
            secrets.writeUnflushed(client);
            server.kill();
            return stats;
        }
    }

    private void assertHoldsSecrets(Server server) throws IOException {
        try (ServedStore client = new ServedStore(store, server.nbdPort())) {
            secrets.assertHeldBy(client);
            assertThat(client.run("check")).contains("no damage");
        }
    }

    private void assertSettingsName(Path present, Path absent) {
        for (String name : List.of("hapax.toml", "settings.spare")) {
            assertThat(store.resolve(name))
                    .content(StandardCharsets.ISO_8859_1)
                    .contains(present.toString())
                    .doesNotContain(absent.toString());
        }
    }

    private static void assertRefused(String cause, Object... arguments) {
        assertThat(failure(1, arguments)).contains(cause).doesNotContain("damage", PASS_PHRASE, NEW_PASS_PHRASE);
    }

    private String inFolder(Object... arguments) {
        return Tool.of(Hapax.command(arguments)).in(folder).run().orFail().out();
    }

    private static String setting(Object keyFile) {
        return "encryption.key-file=" + keyFile;
    }

    /** Each file's checksum, size and name. */
    private static List<String> files(Path root) {
        return Tool.output("find", root, "-type", "f", "-exec", "cksum", "{}", "+")
                .lines()
                .sorted()
                .toList();
    }
}
