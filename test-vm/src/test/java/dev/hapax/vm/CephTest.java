package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.awaitility.Awaitility.await;

import dev.hapax.containers.bucket.BucketAddress;
import dev.hapax.containers.bucket.S3Objects;
import dev.hapax.core.io.LocalDisk;
import dev.hapax.core.io.ObjectStore;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import software.amazon.awssdk.services.s3.model.S3Object;

/** The real server against a real Ceph. Each test has a prefix of its own. */
@Tag("heavy")
class CephTest {
    private static final long MIB = 1 << 20;

    @TempDir
    static Path cluster;

    private static Ceph ceph;

    @TempDir
    Path tmp;

    private final String prefix = "stores/" + UUID.randomUUID();
    private final String url = "s3://" + Ceph.BUCKET + "/" + prefix;
    private final StatusPage status = new StatusPage(Server.freePort());
    private Path store;
    private Path key;

    @BeforeAll
    static void startCeph() throws IOException {
        ceph = new Ceph(cluster);
        ceph.start();
        assertThat(ceph.listeners())
                .hasSizeGreaterThanOrEqualTo(3)
                .allMatch(address -> address.startsWith("127.0.0.1:"));
    }

    @AfterAll
    static void stopCeph() {
        ceph.close();
    }

    @BeforeEach
    void chooseFiles() throws IOException {
        store = tmp.resolve("store");
        key = Files.writeString(tmp.resolve("first.key"), Secrets.PASS_PHRASE);
    }

    @Test
    void aRealDiskComesBackThroughASmallCacheAndFromTheBucketAlone() throws IOException {
        Path disk = tmp.resolve("disk.img");
        Tool.output("mke2fs", "-q", "-t", "ext4", "-d", Hapax.CHECKOUT.resolve("cli/target/hapax"), disk, "256M");
        String secret = "a-secret-of-chap";
        try (Server server = create(
                "256M",
                "s3.cache=4M",
                "s3.spool=8M",
                "compression=lz4",
                "chap.user=host",
                "chap.secret=" + secret,
                "access=[{ volume = \"*\", client = \"127.0.0.0/8\", allow = \"read-write\" }]")) {
            copy(disk, server.uri("default"));
            await().atMost(Child.PATIENCE).until(() -> status.metric("s3_backlog_bytes") == 0);
            assertSame(disk, server.uri("default"));
            assertThat(status.metric("s3_downloaded_bytes")).isGreaterThan(5 * 4 * MIB);
            assertThat(new LocalDisk().treeBytes(store.resolve("containers"))).isLessThan(10 * MIB);
            hapax("volume", "snapshot", store, "default", "before").orFail();
            Tool.output("qemu-io", "-f", "raw", "-c", "write -P 7 0 1M", server.uri("default"));
            assertThat(server.stop()).as(server.output()).isZero();
        }
        for (S3Object point : ceph.objects(prefix + "/points/")) {
            assertThat(ceph.client()
                            .getObjectAsBytes(
                                    request -> request.bucket(Ceph.BUCKET).key(point.key()))
                            .asString(StandardCharsets.ISO_8859_1))
                    .contains("lz4")
                    .doesNotContain(secret, ceph.secret);
        }

        new LocalDisk().deleteTree(store);
        assertThat(restore(store)).contains("1 volume and 1 snapshot", "chap.secret");
        assertThat(store.resolve("hapax.toml"))
                .content()
                .contains("\ncompression = \"lz4\"", "\ns3.cache = \"4M\"", "127.0.0.0/8")
                .doesNotContain(secret);
        try (Server server = Server.start(ceph.environment(), store)) {
            assertSame(disk, server.uri("default@before"));
            Tool.output("qemu-io", "-f", "raw", "-c", "read -P 7 0 1M", server.uri("default"));
            hapax("check", store).orFail();
        }
    }

    @Test
    void killsDuringUploadsLoseNothingAndCollectionShrinksTheBucket() throws IOException {
        Path flushed = randomFile(0, 24);
        try (Server server = create("24M", "s3.interval=1s")) {
            hapax("volume", "create", store, "busy", "64M").orFail();
            for (int round = 1; round <= 3; round++) {
                Path noise = randomFile(round, 64);
                flushed = randomFile(10 + round, 24);
                copy(flushed, server.uri("default"));
                try (Child writer = new Child(List.of("nbdcopy", noise.toString(), server.uri("busy")), Map.of())) {
                    // With the gateway frozen, the uploads that have begun are still under way at the kill.
                    ceph.signalGateway("STOP");
                    writer.awaitWhileRunning("a backlog", () -> status.metric("s3_backlog_files") > 0);
                    server.kill();
                } finally {
                    ceph.signalGateway("CONT");
                }
                server.restart();
                assertSame(flushed, server.uri("default"));
            }
            await().atMost(Child.PATIENCE).until(() -> status.metric("s3_backlog_bytes") == 0);
            copy(randomFile(20, 32), server.uri("busy"));
            await().atMost(Child.PATIENCE).until(() -> ceph.bytes(prefix + "/") > 50 * MIB);
            hapax("volume", "delete", store, "busy").orFail();
            hapax("gc", store).orFail();
            assertThat(ceph.bytes(prefix + "/")).isBetween(24 * MIB, 26 * MIB);
            server.kill();
        }
        Path restored = tmp.resolve("restored");
        restore(restored);
        hapax("export", restored, "default", tmp.resolve("out")).orFail();
        assertSame(flushed, tmp.resolve("out").toString());
    }

    @Test
    void encryptedWritesWaitOutAGatewayThatIsStoppedUnderLoad() throws IOException {
        Path data = randomFile(1, 96);
        try (Server server = create("96M", "s3.spool=16M", "s3.cache=4M", "s3.interval=1s", keySetting(key));
                Child writer = new Child(
                        List.of(
                                "qemu-img",
                                "convert",
                                "-n",
                                "-r",
                                "24M",
                                "-f",
                                "raw",
                                "-O",
                                "raw",
                                data.toString(),
                                server.uri("default")),
                        Map.of())) {
            writer.awaitWhileRunning("an upload", () -> status.metric("s3_uploaded_bytes") > MIB);
            ceph.killGateway();
            try {
                writer.awaitWhileRunning(
                        "a full spool",
                        () -> status.metric("s3_backlog_bytes") >= 16 * MIB && status.metric("s3_available") == 0);
                Tool.output("qemu-io", "-f", "raw", "-c", "flush", server.uri("default"));
                assertThat(hapax("stats", store).orFail().out())
                        .contains("Upload backlog: ", "the spool is full, and writes wait");
                assertThat(status.get("status.json")).containsPattern("\"s3_backlog_bytes\" ?: ?\\d{8}");
                assertThat(status.metric("s3_backlog_bytes")).isLessThan(64 * MIB);
            } finally {
                ceph.startGateway();
            }
            assertThat(writer.awaitExit()).as(writer.output()).isZero();
            await().atMost(Child.PATIENCE).until(() -> status.metric("s3_recovery_lag_seconds") == 0);
            assertSame(data, server.uri("default"));
            assertThat(server.output())
                    .contains("does not answer", "answers again")
                    .doesNotContain("damaged");
        }
    }

    @Test
    void aRestoreFencesTheOldServerWhichStopsAndStaysStopped() throws IOException {
        Path data = randomFile(1, 16);
        Path restored = tmp.resolve("restored");
        try (Server old = create("16M")) {
            copy(data, old.uri("default"));
            hapax("gc", store).orFail();
            Tool.output("qemu-io", "-f", "raw", "-c", "discard 0 16M", old.uri("default"));
            Tool.output("kill", "-STOP", old.pid());
            restore(restored);
            Tool.output("kill", "-CONT", old.pid());
            assertThat(hapax("gc", store).status()).isEqualTo(1);
            await().atMost(Child.PATIENCE)
                    .until(() -> ProcessHandle.of(old.pid()).isEmpty());
            assertThat(old.stop()).isEqualTo(1);
            assertThat(old.output()).contains("was taken over by `hapax restore`");
        }
        assertFails(hapax("serve", store, "--nbd", 0), "was taken over by `hapax restore`");
        hapax("export", restored, "default", tmp.resolve("out")).orFail();
        assertSame(data, tmp.resolve("out").toString());
    }

    @Test
    void lostObjectsAreMendedAndADryRunLeavesTheServerAlone() throws IOException {
        Path data = randomFile(1, 16);
        Path restored = tmp.resolve("restored");
        try (Server server = create("16M")) {
            copy(data, server.uri("default"));
            hapax("gc", store).orFail();
            String segment = deleteFirst("metadata/");
            deleteFirst("writers/");
            assertThat(hapax("check", store).orFail().out()).contains("Repaired: ", segment);
            assertThat(hapax("restore", "--dry-run", url, restored, "--set", "s3.endpoint=" + ceph.endpoint())
                            .orFail()
                            .out())
                    .contains("has every container file");
            assertThat(restored).doesNotExist();
            assertThat(server.stop()).as(server.output()).isZero();
        }
        deleteFirst("metadata/");
        restore(restored);
        hapax("export", restored, "default", tmp.resolve("out")).orFail();
        assertSame(data, tmp.resolve("out").toString());
    }

    @Test
    void withoutAKeyTheBucketTheSpoolAndTheCacheShowWhatTheyHold() throws IOException {
        Secrets secrets = new Secrets();
        try (Server server = create("1M")) {
            fillAndKillDuringAnUpload(server, secrets);
        }
        assertThat(findEverywhere(secrets))
                .map(find -> find.replaceAll("(s3:\\w+|spool|changes)/.*", "$1"))
                .contains(
                        "FLUSHED in containers/spool",
                        "SHA_256 in containers/spool",
                        "FLUSHED in containers/cache",
                        "FLUSHED in s3:containers",
                        "STREAM in s3:containers",
                        "SHA_256 in s3:containers",
                        "FLUSHED_TAIL in s3:containers",
                        "VOLUME_NAME in s3:metadata",
                        "SNAPSHOT_NAME in s3:metadata");
    }

    @Test
    void withAKeyTheyShowNothingAndOnlyTheNewestKeyRestores() throws IOException {
        Secrets secrets = new Secrets();
        Path newKey = Files.writeString(tmp.resolve("second.key"), Secrets.NEW_PASS_PHRASE);
        Path restored = tmp.resolve("restored");
        try (Server server = create("1M", keySetting(key))) {
            fillAndKillDuringAnUpload(server, secrets);
            assertThat(findEverywhere(secrets)).isEmpty();

            server.restart();
            try (ServedStore client = new ServedStore(store, server.nbdPort())) {
                hapax("key", "change", store, newKey).orFail();
                client.run("gc");
                List<String> lost = List.of(deleteFirst("keys/"), deleteFirst("metadata/"));
                assertThat(client.run("check")).contains("Repaired: ").contains(lost);

                List<S3Object> claims = ceph.objects(prefix + "/writers/");
                assertKeyRefused(tryRestore(restored), "is encrypted, and no key is given");
                assertKeyRefused(tryRestore(restored, "--set", keySetting(key)), key + " holds the wrong key");
                assertThat(ceph.objects(prefix + "/writers/")).isEqualTo(claims);
                // A fenced server could not publish this.
                secrets.writeFlushed(client, 4);
                client.run("gc");
            }
        }
        new LocalDisk().deleteTree(store);
        store = restored;
        tryRestore(store, "--set", keySetting(newKey)).orFail();
        try (Server server = Server.start(ceph.environment(), store);
                ServedStore client = new ServedStore(store, server.nbdPort())) {
            secrets.assertHeldBy(client);
        }
        assertThat(findEverywhere(secrets)).isEmpty();
    }

    private void fillAndKillDuringAnUpload(Server server, Secrets secrets) throws IOException {
        try (ServedStore client = new ServedStore(store, server.nbdPort())) {
            secrets.plant(client);
            client.run("gc");
            secrets.assertHeldBy(client);
            ceph.signalGateway("STOP");
            try {
                secrets.writeFlushed(client, 1280);
                await().atMost(Child.PATIENCE).until(() -> status.metric("s3_backlog_files") > 0);
                secrets.writeUnflushed(client);
                server.kill();
            } finally {
                ceph.signalGateway("CONT");
            }
        }
    }

    /** In the store's files, and in the objects, whose names start with {@code s3:}. */
    private List<String> findEverywhere(Secrets secrets) throws IOException {
        List<String> finds = new ArrayList<>(secrets.findIn(store));
        for (S3Object object : ceph.objects(prefix + "/")) {
            finds.addAll(secrets.findIn(
                    "s3:" + object.key().substring(prefix.length() + 1),
                    ceph.client()
                            .getObjectAsBytes(
                                    request -> request.bucket(Ceph.BUCKET).key(object.key()))
                            .asByteArray()));
        }
        return finds;
    }

    private static void assertKeyRefused(Tool.Result result, String cause) {
        assertFails(result, cause);
        assertThat(result.all()).doesNotContain("damage");
    }

    private static String keySetting(Path file) {
        return "encryption.key-file=" + file;
    }

    private String deleteFirst(String folder) {
        String name = ceph.objects(prefix + "/" + folder).get(0).key();
        ceph.client().deleteObject(request -> request.bucket(Ceph.BUCKET).key(name));
        return name;
    }

    @Test
    void wrongCredentialsAndAMissingBucketAreNamedAtStart() {
        assertFails(serve(url).env("AWS_SECRET_ACCESS_KEY", "wrong").run(), "the credentials are wrong: the secret");
        assertFails(serve(url).env("AWS_ACCESS_KEY_ID", "wrong").run(), "the credentials are wrong: the access key");
        assertFails(serve(url).env("AWS_ACCESS_KEY_ID", "").run(), "no usable credentials");
        assertFails(serve("s3://absent/a").run(), "the bucket does not exist");
        assertThat(store.toFile().list()).containsExactly("lock");
    }

    @Test
    void aStoreWithoutABucketLoadsNothingOfTheSdk() throws IOException {
        Path classes = tmp.resolve("classes");
        try (Server server = Server.start(Map.of("HAPAX_JAVA_OPTS", "-Xlog:class+load:file=" + classes), store)) {
            assertThat(server.stop()).isZero();
        }
        assertThat(classes).content().contains("dev.hapax.engine.Engine").doesNotContain("software.amazon");
    }

    /** The same questions to both, so that what the simulation shows holds for Ceph. */
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void objectsAreReadInRangesAndListedBeyondAThousand(boolean real) throws IOException {
        try (ObjectStore objects = real ? connectByProfile() : new SimulatedBucket(1)) {
            objects.put("one", new byte[] {1, 2, 3, 4});
            assertThat(objects.get("one", 1, 2)).containsExactly(2, 3);
            assertThat(objects.get("one", 2, 99)).containsExactly(3, 4);
            assertThat(objects.get("one", 4, 99)).isEmpty();
            objects.delete("one");
            objects.delete("one");
            assertThat(objects.get("one", 0, 1)).isNull();

            List<String> names =
                    IntStream.range(0, 1100).mapToObj("many/%04d"::formatted).toList();
            names.parallelStream()
                    .forEach(name ->
                            assertThatCode(() -> objects.put(name, new byte[1])).doesNotThrowAnyException());
            assertThat(objects.listPage("many/", "").last()).isFalse();
            assertThat(objects.list("many/")).isEqualTo(names);
            assertThat(objects.list("many/", names.get(9), names.get(1050))).isEqualTo(names.subList(10, 1050));
        }
    }

    private ObjectStore connectByProfile() throws IOException {
        Path file = Files.writeString(
                tmp.resolve("credentials"),
                "[test]\naws_access_key_id = " + Ceph.ACCESS_KEY + "\naws_secret_access_key = " + ceph.secret + "\n");
        System.setProperty("aws.sharedCredentialsFile", file.toString());
        try {
            return S3Objects.connect(new BucketAddress(url, ceph.endpoint(), "us-east-1", "test", false));
        } finally {
            System.clearProperty("aws.sharedCredentialsFile");
        }
    }

    private Server create(String size, String... settings) throws IOException {
        List<Object> options = new ArrayList<>(List.of("--size", size, "--http", status.port()));
        Stream.concat(Stream.of("s3.url=" + url, "s3.endpoint=" + ceph.endpoint()), Stream.of(settings))
                .forEach(setting -> options.addAll(List.of("--set", setting)));
        return Server.start(ceph.environment(), store, options.toArray());
    }

    private Tool serve(String where) {
        return ceph.hapax(
                "serve", store, "--nbd", 0, "--set", "s3.url=" + where, "--set", "s3.endpoint=" + ceph.endpoint());
    }

    private String restore(Path folder) {
        return tryRestore(folder).orFail().out();
    }

    private Tool.Result tryRestore(Path folder, String... options) {
        return hapax(Stream.concat(
                        Stream.of("restore", url, folder, "--set", "s3.endpoint=" + ceph.endpoint()),
                        Stream.of(options))
                .toArray());
    }

    private static Tool.Result hapax(Object... arguments) {
        return ceph.hapax(arguments).run();
    }

    private static void assertFails(Tool.Result result, String message) {
        assertThat(result.status()).as(result.toString()).isEqualTo(1);
        assertThat(result.err()).contains(message).doesNotContain("\tat ");
    }

    private Path randomFile(long seed, int mebibytes) throws IOException {
        byte[] content = new byte[mebibytes << 20];
        new SplittableRandom(seed).nextBytes(content);
        return Files.write(tmp.resolve("random-" + seed), content);
    }

    private static void copy(Path file, String uri) {
        Tool.output("nbdcopy", "--flush", file, uri);
    }

    private static void assertSame(Path file, String uri) {
        assertThat(Tool.output("qemu-img", "compare", "-f", "raw", "-F", "raw", file, uri))
                .contains("identical");
    }
}
