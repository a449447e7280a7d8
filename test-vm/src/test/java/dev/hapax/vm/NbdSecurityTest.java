package dev.hapax.vm;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.testkit.Authority;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** TLS and access lists from hapax.toml, as libnbd and QEMU meet them. */
class NbdSecurityTest {
    @TempDir
    static Path folder;

    private static Path store;
    private static Authority authority;
    private static Authority stranger;
    private static Path alice;
    private static Server server;

    @BeforeAll
    static void start() throws IOException {
        authority = new Authority(folder, "ca");
        stranger = new Authority(folder, "stranger");
        alice = authority.client("alice");
        store = Files.createDirectory(folder.resolve("store"));
        Files.writeString(
                store.resolve("hapax.toml"), """
                access = [
                  { volume = "*", client = "cert:alice", allow = "read-write" },
                  { volume = "private", client = "*", allow = "none" },
                  { volume = "*", client = "127.0.0.0/8", allow = "read-only" },
                ]

                [tls]
                certificates = "%s"
                """.formatted(authority.server(1, "--key-type=rsa", "--bits=2048")));
        // With this, a JDK that is left to itself asks for new keys after 4 MiB, and not 128 GiB.
        Path limit =
                Files.writeString(folder.resolve("security"), "jdk.tls.keyLimits=AES/GCM/NoPadding KeyUpdate 2^22");
        server = Server.start(Map.of("HAPAX_JAVA_OPTS", "-Djava.security.properties=" + limit), store, "--size", "16M");
        Hapax.run("volume", "create", store, "large", "64M").orFail();
        Hapax.run("volume", "create", store, "private", "16M").orFail();
    }

    @AfterAll
    static void stop() {
        server.close();
    }

    @Test
    void whatLibnbdWritesOverTlsQemuReadsOverTls() throws IOException {
        byte[] data = new byte[16 << 20];
        Arrays.fill(data, (byte) 7);

        Tool.output("nbdcopy", Files.write(folder.resolve("sevens"), data), uri(alice, "private"));

        qemuIo(alice, "private", "-c", "read -P 7 0 16M", "-c", "write -P 8 0 16M", "-c", "read -P 8 0 16M")
                .orFail();
    }

    @Test
    void pipeliningClientsGoFarPastTheKeyLimitOfTheJdk() throws IOException {
        Path first = Commands.random(folder.resolve("first"), 0, 64 << 20, 1);
        Path second = Commands.random(folder.resolve("second"), 0, 64 << 20, 2);
        Path copy = folder.resolve("copy");

        Tool.output("nbdcopy", "--connections=1", first, uri(alice, "large"));
        Tool.output("nbdcopy", "--connections=1", uri(alice, "large"), copy);
        assertThat(Files.mismatch(first, copy)).isEqualTo(-1);

        List<String> convert = List.of("qemu-img", "convert", "-W", "--object", credentials(alice));
        Tool.output(convert, "-n", "-f", "raw", second, "--target-image-opts", imageOptions("large"));
        Tool.output(convert, "--image-opts", imageOptions("large"), copy);
        assertThat(Files.mismatch(second, copy)).isEqualTo(-1);
    }

    /** Here the reads reach the limit first, so the JDK asks only once, of a client whose socket is full. */
    @Test
    void qemuWritesWhileItsReadsGoPastTheKeyLimitOfTheJdk() {
        List<String> commands = new ArrayList<>(List.of("-c", "write -P 1 0 3M"));
        for (int mebibyte = 8; mebibyte < 56; mebibyte += 2) {
            commands.addAll(List.of("-c", "aio_read -P 1 0 3M", "-c", "aio_write " + mebibyte + "M 2M"));
        }
        commands.addAll(List.of("-c", "aio_flush"));

        assertThat(qemuIo(alice, "large", commands.toArray(String[]::new))
                        .orFail()
                        .all())
                .doesNotContain("failed");
    }

    @Test
    void aClientListsAndOpensOnlyWhatItsRulesAllow() throws IOException {
        Path bob = authority.client("bob");

        assertThat(Tool.output("nbdinfo", "--list", uri(alice, ""))).contains("export=\"private\"");
        assertThat(Tool.output("nbdinfo", "--list", uri(bob, "")))
                .contains("export=\"default\"", "is_read_only: true")
                .doesNotContain("private");
        assertRefused(qemuIo(bob, "private", "-r", "-c", "read 0 512"), "no such volume");
        assertRefused(
                Tool.of("nbdcopy", "-", uri(bob, "default"))
                        .input(new byte[512])
                        .run(),
                "read-only");
        qemuIo(bob, "default", "-r", "-c", "read -P 0 0 1M").orFail();
    }

    @Test
    void aPlaintextClientIsToldToUseTls() {
        assertRefused(Tool.of("nbdinfo", server.uri("")).run(), "server replied with error");
        assertRefused(Tool.of("qemu-img", "info", server.uri("")).run(), "requires TLS");
    }

    @Test
    void aCertificateFromAnotherAuthorityIsRefused() throws IOException {
        Path forged = authority.trustedBy(stranger.client("alice"));
        // QEMU checks its own certificate first, so it must trust both authorities to get as far as the server.
        Files.write(
                forged.resolve("ca-cert.pem"),
                Files.readAllBytes(stranger.client("x").resolve("ca-cert.pem")),
                StandardOpenOption.APPEND);

        assertServerRefusesTls(() -> Tool.of("nbdinfo", uri(forged, "")).run());
        assertServerRefusesTls(() -> qemuIo(forged, "default", "-c", "read 0 512"));
    }

    @Test
    void clientsThatTrustAnotherAuthorityRefuseTheServer() throws IOException {
        Path wary = stranger.client("alice");

        assertRefused(Tool.of("nbdinfo", uri(wary, "")).run(), "certificate");
        assertRefused(qemuIo(wary, "default", "-c", "read 0 512"), "issuer");
    }

    @Test
    void anExpiredCertificateIsRefused() throws IOException {
        Path expired = authority.client("alice", -1);

        assertServerRefusesTls(() -> Tool.of("nbdinfo", uri(expired, "")).run());
        assertThat(server.output()).contains("validity check failed");
        assertRefused(qemuIo(expired, "default", "-c", "read 0 512"), "expired");
        assertRefused(
                Hapax.run(
                        "serve",
                        folder.resolve("expired"),
                        "--nbd",
                        Server.freePort(),
                        "--set",
                        "tls.certificates=" + authority.server(-1, "--key-type=ecdsa")),
                "renew it");
    }

    @Test
    void listeningBeyondLoopbackUnguardedIsRefused() throws IOException {
        // Holding the port means that even a broken guard could not listen.
        try (ServerSocket held = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            assertRefused(
                    Hapax.run("serve", folder.resolve("open"), "--nbd", "0.0.0.0:" + held.getLocalPort()),
                    "--insecure");
        }
    }

    @Test
    void theStoresFilesArePrivateToTheirOwner() {
        // The folder itself and hapax.toml are this test's own.
        List<Object> find = List.of("find", store, "-mindepth", 1, "!", "-name", "hapax.toml");

        assertThat(Tool.output(find, "-type", "f")).isNotEmpty();
        assertThat(Tool.output(find, "-perm", "/077")).isEmpty();
    }

    private static void assertRefused(Tool.Result result, String cause) {
        assertThat(result.status()).as("%s", result).isNotZero();
        assertThat(result.all()).contains(cause);
    }

    private static void assertServerRefusesTls(Supplier<Tool.Result> client) {
        int seen = server.output().length();

        assertThat(client.get().status()).isNotZero();

        await().atMost(Duration.ofMinutes(1))
                .untilAsserted(() -> assertThat(server.output().substring(seen)).contains("TLS failed"));
    }

    private static String uri(Path client, String volume) {
        return server.uri(volume).replace("nbd:", "nbds:") + "?tls-certificates=" + client;
    }

    private static Tool.Result qemuIo(Path client, String volume, String... options) {
        return Tool.of(
                        "qemu-io",
                        "--object",
                        credentials(client),
                        List.of(options),
                        "--image-opts",
                        imageOptions(volume))
                .run();
    }

    private static String credentials(Path client) {
        return "tls-creds-x509,id=tls,endpoint=client,dir=" + client;
    }

    private static String imageOptions(String volume) {
        return "driver=nbd,host=127.0.0.1,port=" + server.nbdPort() + ",export=" + volume + ",tls-creds=tls";
    }
}
