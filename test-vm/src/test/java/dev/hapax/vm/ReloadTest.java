package dev.hapax.vm;

import static dev.hapax.vm.Commands.failure;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.volumes;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.iscsi.TargetNames;
import dev.hapax.testkit.Authority;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Changing who may use a running server, and sending clients away. */
class ReloadTest {
    private static final String READ_ONLY = "access = [{ volume = \"*\", client = \"*\", allow = \"read-only\" }]\n";

    @TempDir
    Path folder;

    private final int iscsiPort = Server.freePort();
    private Path store;

    @BeforeEach
    void makeFolder() throws IOException {
        store = Files.createDirectory(folder.resolve("store"));
    }

    private void settings(String text) throws IOException {
        Files.writeString(store.resolve("hapax.toml"), "index = \"levels\"\ncompression = \"auto\"\n" + text);
    }

    private static String chap(String secret) {
        return "chap.user = \"host\"\nchap.secret = \"" + secret + "\"\n";
    }

    private String target(String secret) {
        return "iscsi://host%" + secret + "@127.0.0.1:" + iscsiPort + "/" + TargetNames.of("default") + "/0";
    }

    private static boolean writes(String uri) {
        return Tool.of("qemu-io", "-f", "raw", "-c", "write 0 4k", uri).run().status() == 0;
    }

    @Test
    void aReloadTakesAllOfAFileOrNoneAndLeavesClientsAttached() throws IOException {
        settings(chap("the-first-secret"));
        try (Server server = Server.start(store, "--iscsi", iscsiPort, "--set", "scrub-interval=off");
                Child nbd = Commands.attach(server.uri("default"));
                Child iscsi = Commands.attach(target("the-first-secret"))) {
            Object clients = volumes(store).get("default").get("clients");

            settings(READ_ONLY + chap("short"));
            assertThat(failure(1, "reload", store)).contains("nothing was reloaded", "chap.secret");
            // Only the iSCSI server objects to this one.
            settings(READ_ONLY + chap("the-second-secret") + "iscsi.prefix = \"iqn.2026-01.example\"\n");
            assertThat(failure(1, "reload", store)).contains("nothing was reloaded", "iscsi.prefix");
            assertThat(writes(server.uri("default"))).isTrue();
            assertThat(writes(target("the-first-secret"))).isTrue();

            settings(READ_ONLY + chap("the-second-secret") + "memory = \"256M\"\n");
            assertThat(hapax("reload", store))
                    .contains("Reloaded", "restart: memory.", "--set has them: scrub-interval.");
            assertThat(writes(server.uri("default"))).isFalse();
            assertThat(writes(target("the-first-secret"))).isFalse();
            assertThat(writes(target("the-second-secret"))).isTrue();
            await().atMost(Child.PATIENCE)
                    .until(() -> volumes(store).get("default").get("clients").equals(clients));
            Commands.transfer(nbd, "read 0 4k");
            Commands.transfer(iscsi, "read 0 4k");

            // The spare, which stands in for a lost file, has the new rules.
            Files.delete(store.resolve("hapax.toml"));
            server.restart();
            assertThat(writes(server.uri("default"))).isFalse();
        }
        assertThat(failure(1, "reload", store)).contains("no server");
    }

    @Test
    void sighupTakesUpCertificatesAndSurvivesAWrongFile() throws IOException {
        Authority authority = new Authority(folder, "ca");
        settings("");
        try (Server server = Server.start(store)) {
            settings("tls.certificates = \"missing\"\n");
            hangUp(server, "nothing was reloaded");
            assertThat(writes(server.uri("default"))).isTrue();

            settings("tls.certificates = \"" + authority.server() + "\"\n");
            hangUp(server, "Reloaded");
            assertThat(writes(server.uri("default"))).isFalse();
            String uri = (String) volumes(store).get("default").get("uri");
            assertThat(uri).startsWith("nbds://");
            assertThat(server.stop()).isZero();
        }
    }

    private static void hangUp(Server server, String expected) {
        Tool.output("kill", "-HUP", server.pid());
        await().atMost(Child.PATIENCE).until(() -> server.output().contains(expected));
    }

    @Test
    void detachFreesAVolumeFromHostsThatHang() throws IOException {
        settings(chap("the-first-secret"));
        try (Server server = Server.start(store, "--iscsi", iscsiPort);
                Child nbd = Commands.attach(server.uri("default"));
                Child iscsi = Commands.attach(target("the-first-secret"))) {
            Tool.output("kill", "-STOP", nbd.pid(), iscsi.pid());
            assertThat(failure(1, "volume", "delete", store, "default")).contains("hapax volume detach");

            assertThat(hapax("volume", "detach", store, "default")).contains("Disconnected nbd", "Disconnected iscsi");

            hapax("volume", "delete", store, "default");
        }
    }
}
