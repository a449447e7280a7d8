package dev.hapax.vm;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.attach;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.http;
import static dev.hapax.vm.Commands.number;
import static dev.hapax.vm.Commands.random;
import static dev.hapax.vm.Commands.shell;
import static dev.hapax.vm.Commands.stats;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.common.collect.Sets;
import dev.hapax.testkit.Tool;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The status page, the metrics and the health check. */
class WatchTest {
    @TempDir
    Path folder;

    private final int port = Server.freePort();

    @Test
    void metricsCountWhatClientsDidAndAreAllDocumented() throws Exception {
        Path store = folder.resolve("store");
        try (Server server = Server.start(store, "--http", port)) {
            Tool.output(
                    "qemu-io",
                    "-f",
                    "raw",
                    "-c",
                    "write 0 4k",
                    "-c",
                    "write 4k 1020k",
                    "-c",
                    "read 0 64k",
                    server.uri("default"));
            Map<String, Object> stats = stats(store);
            String metrics = http("GET", port, "/metrics").body();
            assertThat(metrics)
                    .contains(
                            "hapax_request_bytes_total{operation=\"write\",protocol=\"nbd\"} 1048576.0\n",
                            "hapax_request_duration_seconds_bucket{operation=\"read\",protocol=\"nbd\",le=\"+Inf\"} 1\n",
                            "hapax_logical_bytes 1048576.0\n",
                            "hapax_unique_bytes 4096.0\n",
                            "hapax_volume_mapped_bytes{volume=\"default\"} 1048576.0\n",
                            "hapax_filter_verdicts_total{filter=\"bloom\",verdict=\"non-existing\"} 1.0\n");
            assertThat(number((Map<?, ?>) ((Map<?, ?>) stats.get("filters")).get("bloom"), "non_existing"))
                    .isEqualTo(1);
            // The lag appears with the first replica, as ServedScheduleTest shows.
            assertThat(Sets.union(names("# TYPE (\\S+)", metrics), Set.of("hapax_volume_replica_lag_seconds")))
                    .isEqualTo(names("`(hapax_\\w+)`", Files.readString(Hapax.CHECKOUT.resolve("docs/operations.md"))));

            assertThat(http("GET", port, "/healthz").body()).isEqualTo("ok\n");
            assertThat(http("HEAD", port, "/healthz").statusCode()).isEqualTo(200);
            assertThat(http("POST", port, "/").statusCode()).isEqualTo(405);
            assertThat(http("GET", port, "/hapax.toml").statusCode()).isEqualTo(404);
        }
    }

    @Tag("heavy")
    @Test
    void thePageShowsSavingsClientsAndDamageWithNamesAsText() throws Exception {
        Path store = folder.resolve("<i>store");
        try (Server server = Server.start(store, "--http", port)) {
            hapax("import", store, random(folder.resolve("image"), 0, 10 * MIB, 1), "golden");
            hapax("volume", "clone", store, "golden", "vm1");
            Path copy = folder.resolve("<i>copy");
            Commands.createStore(copy);
            hapax("volume", "snapshot", store, "default", "monday");
            hapax("replicate", store, "default", copy);
            stats(store);
            try (Child client = attach(server.uri("vm1"))) {
                assertThat(page())
                        .contains(
                                "Healthy",
                                "2.0\u00d7",
                                "20.0 MiB",
                                "<td>vm1</td>",
                                "nbd 127.0.0.1:",
                                "byte-compare",
                                "2,560",
                                "Corrected by the scrub",
                                "&lt;i&gt;store")
                        .containsPattern(">monday\n[^<]*\\d:\\d\\d[^<]*</td><td[^>]*>[^<]*&lt;i&gt;copy lags \\d")
                        .doesNotContain("<i>", "NaN", "undefined", "http://", "https://");
                client.stop();
            }

            assertThat(server.stop()).isZero();
            shell("find \"$1\"/containers -name '*.hpx' -size +2M -exec truncate -s 1M {} +", store)
                    .orFail();
            server.restart();
            assertThat(Hapax.run("check", store).status()).isEqualTo(1);
            await().atMost(Child.PATIENCE)
                    .until(() -> http("GET", port, "/healthz").statusCode() == 503);
            assertThat(page())
                    .contains("Needs attention")
                    .containsPattern("class=\"warning\">[^<]*damage")
                    .doesNotContain("<i>");
        }
    }

    /** The document after its script has run. */
    private String page() {
        boolean root = Tool.output("id", "-u").strip().equals("0");
        return Tool.output(
                "chromium",
                "--headless",
                "--disable-gpu",
                "--disable-quic",
                "--no-first-run",
                "--disable-sync",
                "--disable-background-networking",
                "--disable-component-update",
                "--no-proxy-server",
                "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                root ? List.of("--no-sandbox") : List.of(),
                "--user-data-dir=" + folder.resolve("chromium"),
                "--virtual-time-budget=2500",
                "--dump-dom",
                "http://127.0.0.1:" + port + "/");
    }

    private static Set<String> names(String regex, String text) {
        return Pattern.compile(regex)
                .matcher(text)
                .results()
                .map(match -> match.group(1))
                .collect(Collectors.toSet());
    }
}
