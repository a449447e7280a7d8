package dev.hapax.nbd;

import static dev.hapax.nbd.Messages.FLUSH;
import static dev.hapax.nbd.Messages.READ;
import static dev.hapax.nbd.Messages.WRITE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.awaitility.Awaitility.await;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.net.Network;
import dev.hapax.core.net.RequestObserver;
import dev.hapax.testkit.MemoryCatalog.Gate;
import dev.hapax.testkit.MemoryCatalog.Operation;
import dev.hapax.testkit.Tool;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class LimitsTest extends ServerFixture {
    private static final Duration SOON = Duration.ofMillis(200);

    @Test
    void aHandshakeThatStallsIsDropped() throws IOException {
        limits = new NbdLimits(10, SOON, NEVER);
        Client client = connect();

        client.take(18);

        assertThat(client.isClosedByServer()).isTrue();
    }

    @Test
    void aHandshakeThatGoesRoundInCirclesIsDropped() throws IOException {
        limits = new NbdLimits(10, SOON, NEVER);
        Client client = connect();

        assertThatIOException().isThrownBy(() -> {
            client.greet(3);
            for (long end = System.nanoTime() + TimeUnit.MINUTES.toNanos(1); System.nanoTime() < end; ) {
                client.outcome(Messages.option(Messages.LIST));
            }
        });
    }

    @Test
    void aListingOutlastsTheTimeForOneStep() throws IOException {
        // Over TCP, libnbd's request for an export's contexts lies in its own socket for 200 ms.
        limits = new NbdLimits(10, Duration.ofSeconds(3), NEVER);
        IntStream.range(0, Handshake.USEFUL_OPTIONS).forEach(number -> catalog.add("volume" + number, MIB));

        assertThat(Tool.output("nbdinfo", "--list", "nbd://127.0.0.1:" + port()).lines())
                .filteredOn(line -> line.startsWith("export="))
                .hasSameSizeAs(catalog.devices());
        assertThat(listingCount).as("walks over the whole catalog").hasValue(1);
    }

    @Test
    void aHandshakeThatWaitsForTheStoreIsNotDropped() throws IOException {
        Duration limit = Duration.ofSeconds(2);
        limits = new NbdLimits(10, limit, NEVER);
        beforeAttach = () -> Uninterruptibles.sleepUninterruptibly(limit.plus(SOON));

        assertThat(open().call(READ, 0, 512).error()).isZero();
    }

    @Test
    void aHandshakeThatMovesOutlivesAYoungerOneThatDoesNot() throws IOException {
        limits = new NbdLimits(2, NEVER, NEVER);
        Client moving = greeted();
        Client idle = greeted();
        moving.outcome(Messages.option(Messages.LIST));

        open();

        assertThat(idle.isClosedByServer()).isTrue();
        moving.go("disk");
    }

    @Test
    void idleSocketsGiveWayButOpenVolumesDoNot() throws IOException {
        limits = new NbdLimits(2, NEVER, NEVER);
        Client first = open();
        Client idle = greeted();

        Client second = open();
        assertThat(idle.isClosedByServer()).isTrue();
        assertThat(connect().isClosedByServer()).isTrue();

        assertThat(first.call(READ, 0, 512).error()).isZero();
        assertThat(second.call(READ, 0, 512).error()).isZero();
    }

    @Test
    void theLimitOfOpenFilesHoldsAcrossServersAndIdleSocketsGiveWayThereToo() throws IOException {
        NbdOptions options = new NbdOptions(List.of(LOOPBACK), Optional.empty(), List.of(), false, limits);
        try (Network small = new Network(0, RequestObserver.NONE, NEVER, 2);
                NbdServer one = NbdServer.start(small, catalog, options);
                NbdServer other = NbdServer.start(small, catalog, options);
                Client idle = new Client(one.addresses().get(0)).greet(3);
                Client first = new Client(one.addresses().get(0)).greet(3).go("disk")) {
            assertThat(idle.isClosedByServer()).isTrue();
            until(() -> !small.isFull());

            try (Client second = new Client(other.addresses().get(0)).greet(3).go("disk");
                    Client third = new Client(other.addresses().get(0))) {
                assertThat(third.isClosedByServer()).isTrue();
                assertThat(first.call(READ, 0, 512).error()).isZero();
                assertThat(second.call(READ, 0, 512).error()).isZero();
            }
        }
    }

    @Test
    void aClientThatStopsReadingHoldsOneWindowAndLosesNothing() throws IOException {
        Client stalled = open();
        for (int i = 0; i < 100; i++) {
            stalled.request(READ, 0, MIB);
        }
        until(() -> network.budget().usedBytes() == 8 * MIB);

        assertThat(open().call(WRITE, 0, 32 * MIB).error()).isZero();

        assertThat(catalog.count(Operation.READ))
                .as("the window, and what the sockets hold")
                .isLessThan(50);
        for (int i = 0; i < 100; i++) {
            assertThat(stalled.reply().data()).hasSize(MIB);
        }
    }

    @Test
    void slowStorageStopsTheServerReading() throws IOException {
        Gate gate = block(Operation.READ);
        Client client = open();
        for (int i = 0; i < 1000; i++) {
            client.request(READ, 0, 512);
        }
        until(() -> network.budget().usedBytes() >= 512 * Transmission.MAX_IN_FLIGHT);
        open().call(FLUSH, 0, 0);
        assertThat(network.budget().usedBytes()).isEqualTo(512 * Transmission.MAX_IN_FLIGHT);

        gate.close();

        for (int i = 0; i < 1000; i++) {
            assertThat(client.reply().error()).isZero();
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {READ, WRITE})
    void stalledClientsAreDroppedOnlyOnceOthersNeedTheirBuffers(int command) throws IOException {
        limits = new NbdLimits(10, NEVER, SOON);
        Client small = open();
        for (int mebibytes : new int[] {32, 24}) {
            open().request(command, 0, mebibytes * MIB);
        }
        until(() -> network.budget().usedBytes() == 56 * MIB);
        assertThat(small.call(WRITE, 0, MIB).error()).isZero();
        await().during(SOON.multipliedBy(3))
                .atMost(Duration.ofSeconds(90))
                .until(() -> catalog.clients().size() == 3);

        // A request that waits for storage keeps its claim, whatever the speed of this test's client.
        Gate gate = block(call -> call.offset() == MIB);
        small.request(READ, MIB, 32 * MIB);

        until(() -> gate.arrivals() == 1 && catalog.clients().size() < 3);
    }

    @Test
    void pausedClientsAreKeptWhileOthersOnlyWaitTheirTurn() throws IOException {
        limits = new NbdLimits(10, NEVER, SOON);
        Client writer = open();
        writer.request(WRITE, 0, 4 * KIB);
        writer.send(new byte[KIB]);
        Client reader = open();
        for (int i = 0; i < 20; i++) {
            reader.request(READ, 0, MIB);
        }
        Gate gate = block(call -> call.lengthBytes() == 16 * MIB);
        Tool copy = Tool.of(
                "nbdcopy",
                List.of("--request-size=" + 16 * MIB, "--queue-size=" + 16 * MIB, "--no-extents"),
                List.of("--connections=4", "--threads=4", "nbd://127.0.0.1:" + port() + "/large", "null:"));
        catalog.add("large", 512 * MIB);
        CompletableFuture<Tool.Result> others = CompletableFuture.supplyAsync(copy::run);
        until(() -> gate.arrivals() == 3 && network.budget().isContended());

        await().during(SOON.multipliedBy(5))
                .atMost(Duration.ofSeconds(30))
                .until(() -> catalog.clients().size() == 6);

        writer.send(new byte[3 * KIB]);
        assertThat(writer.reply().error()).isZero();
        for (int i = 0; i < 20; i++) {
            assertThat(reader.reply().data()).hasSize(MIB);
        }
        gate.close();
        others.join().orFail();
    }

    @Test
    void aClientThatKeepsMovingIsNotStalled() {
        StallWatch watch = new StallWatch();
        for (long check = 0; check < 100; check++) {
            assertThat(watch.isStalled(check * 64 * KIB)).isFalse();
        }
        for (int check = 0; check < 100; check++) {
            watch.caughtUp();
            assertThat(watch.isStalled(0)).isFalse();
        }
        assertThat(LongStream.range(1, 6).mapToObj(drip -> watch.isStalled(drip * KIB)))
                .containsExactly(false, false, false, false, true);
    }
}
