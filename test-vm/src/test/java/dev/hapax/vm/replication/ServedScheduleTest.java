package dev.hapax.vm.replication;

import static dev.hapax.vm.Commands.MIB;
import static dev.hapax.vm.Commands.hapax;
import static dev.hapax.vm.Commands.http;
import static dev.hapax.vm.Commands.number;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.jr.ob.JSON;
import com.google.common.collect.Iterables;
import com.google.common.collect.MoreCollectors;
import dev.hapax.testkit.Tool;
import dev.hapax.vm.Child;
import dev.hapax.vm.ServedStore;
import dev.hapax.vm.Server;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The schedules of a running server, as its operator sees them. */
@Tag("heavy")
class ServedScheduleTest {
    private static final String SCHEDULE = """
            [schedules.often]
            volumes = "vm*"
            every = "2s"
            keep = { last = 1000 }
            """;

    @TempDir
    Path folder;

    private final int httpPort = Server.freePort();
    private final int iscsiPort = Server.freePort();
    private Site main;

    @BeforeEach
    void serve() throws IOException {
        main = Site.start(folder.resolve("main"), "--http", httpPort, "--iscsi", iscsiPort);
    }

    @AfterEach
    void stop() {
        main.close();
    }

    @Test
    void aMissingDestinationIsAWarningUntilItAppearsAndThenItsLagIsShown() throws Exception {
        new History(main, "vm1", 1).write(0, 1);
        Path copy = folder.resolve("copy");
        main.configure(SCHEDULE + "to = \"" + copy + "\"\n");
        hapax("reload", main.path());

        await().atMost(Child.PATIENCE).until(() -> health() == 503);
        String warning = "the schedule often cannot replicate vm1";
        assertThat(http("GET", httpPort, "/healthz").body()).contains(warning, copy.toString());
        assertThat(main.run("stats")).contains(warning);
        assertThat(main.run("stats", "--json")).contains(warning);

        try (Site backup = Site.start(copy)) {
            await().atMost(Child.PATIENCE).until(() -> health() == 200);
            assertThat(main.run("stats")).doesNotContain(warning).contains(copy + " lags ");

            // Without a destination the replica falls behind, and without new snapshots the figures stand still.
            main.configure(SCHEDULE);
            main.run("reload");
            int count = main.snapshots("vm1").size();
            await().atMost(Child.PATIENCE).until(() -> main.snapshots("vm1").size() > count);
            main.configure(SCHEDULE.replace("vm*", "none"));
            main.run("reload");
            assertFigures(backup);
        }
    }

    private void assertFigures(Site backup) throws Exception {
        String newest = Iterables.getLast(main.snapshots("vm1")).substring("vm1@".length());
        long before = Instant.now().getEpochSecond();
        Map<?, ?> volume = statsOf("vm1");
        String metrics = http("GET", httpPort, "/metrics").body();
        long after = Instant.now().getEpochSecond();

        assertThat(volume.get("newest_snapshot")).isEqualTo(newest);
        long taken = createdSeconds("vm1@" + newest);
        assertThat(volume.get("newest_snapshot_created"))
                .isEqualTo(Instant.ofEpochSecond(taken).toString());
        assertThat(metric(metrics, "volume_snapshot_timestamp_seconds{volume=\"vm1\"}"))
                .isEqualTo(taken);

        Map<?, ?> replica = (Map<?, ?>) Iterables.getOnlyElement((List<?>) volume.get("replicas"));
        String shared = (String) replica.get("snapshot");
        assertThat(replica.get("store")).isEqualTo(backup.path().toString());
        assertThat(shared).isLessThan(newest);
        assertThat(backup.snapshots("vm1")).contains("vm1@" + shared);
        long sharedTaken = createdSeconds("vm1@" + shared);
        assertThat(List.of(
                        number(replica, "lag_seconds"),
                        metric(metrics, "volume_replica_lag_seconds{store=\"" + backup.path() + "\",volume=\"vm1\"}")))
                .allSatisfy(lag -> assertThat(lag).isBetween(before - sharedTaken, after - sharedTaken));
    }

    @Test
    void discoveryListsScheduledSnapshotsOnlyWhenAskedTo() throws IOException {
        new History(main, "vm1", 1).snapshot("manual");
        main.configure(SCHEDULE);
        main.run("reload");
        await().atMost(Child.PATIENCE).until(() -> main.snapshots("vm1").size() > 1);
        String scheduled = main.snapshots("vm1").get(1).substring("vm1@".length());

        assertThat(discovery()).contains("manual").doesNotContain("often");

        main.configure("iscsi.list-scheduled-snapshots = true\n" + SCHEDULE);
        main.run("reload");
        assertThat(discovery()).contains("manual", scheduled);
    }

    /** A server that waited for the link to be given up would outlast the patience of {@link Child}. */
    @Test
    void theServerStopsWhileAReplicationHangsAndLeavesNoProcess() throws IOException {
        new History(main, "vm1", 8).write(0, 8);
        try (Site backup = Site.start(folder.resolve("backup"));
                Sshd sshd = new Sshd(folder);
                Cable cable = new Cable(sshd.port(), MIB)) {
            main.configure(
                    SCHEDULE + "to = \"%s\"\nrsh = \"%s\"\n".formatted(Sshd.HOST + backup.path(), sshd.shell(cable)));
            main.run("reload");
            await().atMost(Child.PATIENCE).until(cable::hasStalled);
            int count = main.snapshots("vm1").size();
            await("a snapshot that the link does not hold up")
                    .atMost(Child.PATIENCE)
                    .until(() -> main.snapshots("vm1").size() > count);
            List<ProcessHandle> children = ProcessHandle.of(main.server().pid())
                    .orElseThrow()
                    .descendants()
                    .toList();
            assertThat(children).isNotEmpty();

            assertThat(main.server().stop()).isZero();

            assertThat(children).noneMatch(ProcessHandle::isAlive);
            assertThat(backup.snapshots("vm1")).isEmpty();
        }
    }

    private int health() throws IOException, InterruptedException {
        return http("GET", httpPort, "/healthz").statusCode();
    }

    private String discovery() {
        return Tool.output("iscsi-ls", "iscsi://127.0.0.1:" + iscsiPort);
    }

    private Map<?, ?> statsOf(String volume) throws IOException {
        try (ServedStore client = main.client()) {
            return named((List<?>) client.stats().get("volumes"), volume);
        }
    }

    private long createdSeconds(String name) throws IOException {
        Map<?, ?> snapshot = named(JSON.std.listFrom(main.run("volume list", "--json")), name);
        return Instant.parse((String) snapshot.get("created")).getEpochSecond();
    }

    private static Map<?, ?> named(List<?> volumes, String name) {
        return (Map<?, ?>) volumes.stream()
                .filter(volume -> name.equals(((Map<?, ?>) volume).get("name")))
                .collect(MoreCollectors.onlyElement());
    }

    private static long metric(String metrics, String series) {
        String start = "hapax_" + series + " ";
        assertThat(metrics).contains(start);
        String line = metrics.lines().filter(each -> each.startsWith(start)).collect(MoreCollectors.onlyElement());
        return (long) Double.parseDouble(line.substring(start.length()));
    }
}
