package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.api.Replicator;
import dev.hapax.engine.api.Retention;
import dev.hapax.engine.api.Schedule;
import dev.hapax.engine.api.VolumeInfo;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.stream.Stream;
import org.assertj.core.groups.Tuple;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(value = 300, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class ScheduleTest {
    private static final Duration HOUR = Duration.ofHours(1);

    private final Rig rig = new Rig(1);
    private final Rig backup = new Rig(2);
    private Replicator.Terms terms = Wiring.USUAL;
    private long limitBytes = Long.MAX_VALUE;
    private int dialCount;

    private final Schedule.Destination destination = new Schedule.Destination("backup", () -> {
        dialCount++;
        Wiring wiring = new Wiring();
        wiring.limitBytes = limitBytes;
        return wiring.dial(backup, terms);
    });

    @BeforeEach
    void create() throws IOException {
        rig.create().volume("vm-a", Rig.random(1, 8192));
        backup.create();
    }

    private static Retention last(int count) {
        return new Retention(count, 0, 0, 0, 0);
    }

    private static Schedule local(String name, Duration every, Retention keep) {
        return new Schedule(name, List.of("vm-*"), every, keep, null, keep);
    }

    private Schedule sending(String name, Duration every, int keep, int keepThere) {
        return new Schedule(name, List.of("vm-*"), every, last(keep), destination, last(keepThere));
    }

    /** As a server does that starts after that time, so that nothing waits for a retry. */
    private void runAfter(Duration time, Schedule... schedules) {
        rig.now = rig.now.plus(time);
        rig.store.schedule(List.of());
        rig.store.schedule(List.of(schedules));
        rig.store.engine().scheduler.maintain();
    }

    private void tick(Duration time) {
        rig.now = rig.now.plus(time);
        rig.store.engine().scheduler.maintain();
    }

    private static List<String> snapshots(Rig any) {
        return any.admin().volumes().stream()
                .filter(VolumeInfo::snapshot)
                .map(volume -> volume.name().replaceAll("vm-a@|2030|0000$", ""))
                .toList();
    }

    private List<String> warnings() throws IOException {
        return rig.store.recentStats().warnings();
    }

    @Test
    void itKeepsTheNewestOfEachPeriod() throws IOException {
        rig.store.schedule(List.of(local("s", Duration.ofHours(12), new Retention(0, 2, 3, 2, 3))));
        for (int count = 0; count < 2 * 65; count++) {
            tick(Duration.ofHours(12));
            tick(Duration.ofMinutes(0));
        }

        // The 3rd of March is a Sunday.
        assertThat(snapshots(rig))
                .containsExactly("s-0131-12", "s-0228-12", "s-0303-12", "s-0305-12", "s-0306-12", "s-0307-00");
        assertThat(warnings()).isEmpty();
    }

    @Test
    void itDeletesOnlyItsOwnAndNoneThatIsAttached() throws IOException {
        Schedule hourly = local("h", HOUR, last(1));
        rig.admin().create("other", 4096, ChunkerKind.FIXED);
        rig.admin().snapshot("vm-a", "h-20300101-000000");
        runAfter(Duration.ZERO, hourly, local("d", Duration.ofDays(1), last(1)));
        rig.restart();

        try (BlockDevice client = rig.attach("vm-a@h-20300101-000000-2")) {
            assertThat(client.info().scheduled()).isTrue();
            runAfter(HOUR, hourly);
            tick(HOUR);
            assertThat(snapshots(rig)).containsExactly("d-0101-00", "h-0101-00", "h-0101-000000-2", "h-0101-02");
        }
        tick(HOUR);

        assertThat(snapshots(rig)).containsExactly("d-0101-00", "h-0101-00", "h-0101-03");
    }

    @Test
    void downtimeAndAClockThatJumpsCostOneSnapshotEach() throws IOException {
        Schedule daily = local("d", Duration.ofDays(1), new Retention(0, 0, 5, 0, 0));
        runAfter(Duration.ZERO, daily);
        runAfter(HOUR, daily);
        runAfter(Duration.ofDays(40), daily);
        tick(Duration.ofDays(3652));
        tick(HOUR);
        tick(Duration.ofDays(-3652));
        tick(Duration.ofDays(1));
        assertThat(snapshots(rig)).containsExactly("d-0101-00", "d-0210-02", "d-0211-02", "d-20400210-01");

        for (int day = 0; day < 4; day++) {
            tick(Duration.ofDays(1));
        }
        assertThat(snapshots(rig)).hasSize(5).noneMatch(name -> name.contains("2040"));
    }

    @Test
    void oneLinkServesAllVolumesAndTheDestinationKeepsMore() throws IOException {
        rig.admin().create("vm-b", 4096, ChunkerKind.FIXED);
        rig.store.schedule(List.of(sending("h", HOUR, 1, 3)));
        for (int hour = 1; hour <= 5; hour++) {
            rig.write("vm-a", 0, Rig.random(hour, 4096));
            tick(HOUR);
            tick(Duration.ofMinutes(1));
        }

        assertThat(dialCount).isEqualTo(5);
        assertThat(snapshots(backup)).hasSize(6).contains("h-0101-030200", "h-0101-050400");
        backup.assertHolds("vm-a", rig.read("vm-a"));
        assertThat(rig.admin().volumes().get(0).replicas())
                .extracting("store", "lagSeconds")
                .containsExactly(Tuple.tuple("backup", 60L));
        assertThat(snapshots(rig)).hasSizeLessThanOrEqualTo(4);
    }

    @Test
    void theSnapshotsOfALocalScheduleCrossWithTheNextAndAreThinnedThereToo() {
        rig.store.schedule(List.of(local("h", HOUR, last(2)), sending("d", Duration.ofHours(6), 1, 9)));
        for (int hour = 0; hour < 14; hour++) {
            tick(hour == 0 ? Duration.ZERO : HOUR);
        }

        assertThat(dialCount).isEqualTo(3);
        assertThat(snapshots(backup)).containsExactly("d-0101-00", "d-0101-06", "d-0101-12", "h-0101-11", "h-0101-12");
    }

    @Test
    void aReceiverMayKeepAll() {
        terms = new Replicator.Terms(false, false, null);
        for (int hour = 0; hour < 3; hour++) {
            runAfter(HOUR, sending("h", HOUR, 1, 1));
        }
        assertThat(snapshots(backup)).hasSize(3);
    }

    @Test
    void anOutageIsAWarningAndCostsNeitherTheBaseNorWhatHasArrived() throws IOException {
        Schedule hourly = sending("h", HOUR, 1, 1);
        runAfter(HOUR, hourly);
        rig.write("vm-a", 0, Rig.random(2, 8192));
        limitBytes = 2000;
        for (int hour = 0; hour < 4; hour++) {
            rig.restart();
            runAfter(HOUR, hourly);
        }
        assertThat(warnings()).singleElement().asString().startsWith("the schedule h cannot replicate vm-a: ");
        assertThat(snapshots(rig)).containsExactly("h-0101-01", "h-0101-02", "h-0101-05");
        assertThat(rig.admin().volumes().get(0).replicas().get(0).lagSeconds()).isEqualTo(4 * 3600);

        limitBytes = Long.MAX_VALUE;
        runAfter(Duration.ZERO, hourly);

        assertThat(warnings()).isEmpty();
        assertThat(snapshots(backup)).containsExactly("h-0101-05");
    }

    @Test
    void disksThatTakeTurnsInOnePlaceEachKeepTheirBase() throws IOException {
        Rig other = new Rig(3).create();
        Schedule.Destination samePlace = new Schedule.Destination("backup", () -> new Wiring().dial(other, terms));
        runAfter(HOUR, sending("h", HOUR, 1, 1));
        for (int hour = 0; hour < 3; hour++) {
            runAfter(HOUR, new Schedule("h", List.of("vm-*"), HOUR, last(1), samePlace, last(1)));
        }
        assertThat(rig.admin().volumes().get(0).replicas()).hasSize(1);

        runAfter(HOUR, sending("h", HOUR, 1, 1));

        assertThat(warnings()).isEmpty();
        assertThat(snapshots(backup)).containsExactly("h-0101-05");
    }

    @Test
    void aFailureIsTriedAgainByItself() throws IOException {
        limitBytes = 0;
        runAfter(HOUR, sending("s", Duration.ofSeconds(1), 1, 1));
        assertThat(warnings()).hasSize(1);
        limitBytes = Long.MAX_VALUE;

        await().atMost(Duration.ofMinutes(1)).pollInSameThread().until(() -> {
            tick(Duration.ZERO);
            return warnings().isEmpty();
        });
        assertThat(snapshots(backup)).hasSize(1);
    }

    @Test
    void itNeverUndoesAPromotionAndOneRefusalHoldsUpNoOtherVolume() throws IOException {
        terms = Wiring.FORCE;
        rig.admin().create("vm-b", 4096, ChunkerKind.FIXED);
        Schedule hourly = sending("h", HOUR, 1, 1);
        runAfter(HOUR, hourly);
        backup.admin().promote("vm-a");

        runAfter(HOUR, hourly);

        assertThat(warnings()).singleElement().asString().contains("vm-a has been made writable here");
        assertThat(snapshots(backup)).containsExactly("h-0101-01", "vm-b@h-0101-02");
    }

    @Test
    void afterAFailoverItsWarningDoesNotAdviseOverwritingThePromotedVolume() throws IOException {
        runAfter(HOUR, sending("h", HOUR, 1, 1));
        backup.admin().promote("vm-a");
        backup.write("vm-a", 0, Rig.random(2, 4096));

        runAfter(HOUR, sending("h", HOUR, 1, 1));

        assertThat(warnings()).singleElement().asString().contains("replicate from the side that you want to keep");
    }

    @Test
    void theSameScheduleAtTheDestinationWaitsForAPromotionAndKeepsTheWayBack() throws IOException {
        runAfter(HOUR, sending("h", HOUR, 1, 1));
        backup.store.schedule(List.of(local("h", HOUR, last(1))));
        for (int hour = 2; hour < 6; hour++) {
            backup.now = Instant.parse("2030-01-01T00:00:00Z").plus(HOUR.multipliedBy(hour));
            backup.store.engine().scheduler.maintain();
            if (hour == 2) {
                assertThat(snapshots(backup)).containsExactly("h-0101-01");
                backup.admin().promote("vm-a");
            }
        }

        assertThat(Wiring.replicate(backup, "vm-a", rig).snapshots()).containsExactly("vm-a@h-20300101-050000");
    }

    @Test
    void aScheduleOfTheSameNameAtTheDestinationLeavesTheHistoryThatItReceived() throws IOException {
        for (int hour = 0; hour < 3; hour++) {
            runAfter(HOUR, sending("h", HOUR, 1, 9));
        }
        backup.admin().promote("vm-a");
        backup.restart();
        backup.store.schedule(List.of(local("h", HOUR, last(1))));
        for (int hour = 1; hour <= 2; hour++) {
            backup.now = rig.now.plus(HOUR.multipliedBy(hour));
            backup.store.engine().scheduler.maintain();
        }

        assertThat(snapshots(backup)).containsExactly("h-0101-01", "h-0101-02", "h-0101-03", "h-0101-05");
    }

    @Test
    void snapshotsThatBothSidesTookInOneSecondAreBothKept() throws IOException {
        runAfter(HOUR, sending("h", HOUR, 1, 9));
        backup.admin().promote("vm-a");
        backup.now = rig.now.plus(HOUR);
        backup.store.schedule(List.of(local("h", HOUR, last(1))));
        backup.store.engine().scheduler.maintain();
        rig.write("vm-a", 0, Rig.random(2, 4096));
        runAfter(HOUR, sending("h", HOUR, 1, 9));

        Wiring.replicate(rig, "vm-a", backup);

        assertThat(snapshots(backup)).containsExactly("h-0101-01", "h-0101-02", "h-0101-020000-2");
        backup.assertHolds("vm-a@h-20300101-020000-2", rig.read("vm-a"));
        assertThat(Wiring.replicate(rig, "vm-a", backup).snapshots()).isEmpty();
    }

    @Test
    void aPatternThatMatchesNothingIsAWarning() throws IOException {
        Schedule schedule = new Schedule("s", List.of("a*b*b", "x"), HOUR, last(1), null, last(1));
        runAfter(HOUR, schedule);

        assertThat(warnings()).containsExactly("the schedule s matches no volume");
        assertThat(Stream.of("abb", "a1b2b", "x", "ab", "babb", "abba", "xx").filter(schedule::covers))
                .containsExactly("abb", "a1b2b", "x");
    }
}
