package dev.hapax.iscsi;

import static dev.hapax.testkit.iscsi.Cdbs.reserveIn;
import static dev.hapax.testkit.iscsi.Cdbs.reserveOut;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.hapax.core.NoSpaceException;
import dev.hapax.testkit.MemoryCatalog;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class ReservationTest extends TargetFixture {
    private static final int REGISTER = 0;
    private static final int RESERVE = 1;
    private static final int RELEASE = 2;
    private static final int PREEMPT = 4;
    private static final int PREEMPT_AND_ABORT = 5;
    private static final int WRITE_EXCLUSIVE = 1;
    private static final int REGISTRANTS_ONLY = 5;
    private static final int ALL_REGISTRANTS = 7;

    private RawInitiator alice;
    private RawInitiator bob;

    @BeforeEach
    void logIn() throws IOException {
        alice = session(ALICE);
        bob = session(BOB);
    }

    @Test
    void aReserveKeepsOthersOutUntilItsHolderReleasesIt() throws IOException {
        alice.run("56").good();
        bob.run("57").good();

        assertThat(List.of(write(bob), bob.run("16").result(), reserveOut(bob, REGISTER, 0, 0, 0xb)))
                .containsOnly("CONFLICT");
        assertThat(bob.read("12 00 00 0024", 36).result()).isEqualTo("GOOD");
        assertThat(write(alice)).isEqualTo("GOOD");
        alice.run("17").good();
        assertThat(write(bob)).isEqualTo("GOOD");
    }

    @Test
    void aPersistentReservationOutlivesTheServerAndBelongsToOnePort() throws IOException {
        registerBothAndReserve(WRITE_EXCLUSIVE);

        restart(IscsiAccess.OPEN);
        logIn();

        assertThat(List.of(
                        write(bob),
                        write(connect(ALICE, 2).open(DISK)),
                        bob.run("16").result()))
                .containsOnly("CONFLICT");
        assertThat(write(alice)).isEqualTo("GOOD");
        ByteBuffer status = reserveIn(bob, 3);
        assertThat(status.getLong(8)).isEqualTo(0xa);
        assertThat(status.getShort(20)).as("holder, write exclusive").isEqualTo((short) 0x0101);
        assertThat(StandardCharsets.ISO_8859_1.decode(status).toString()).contains(BOB + ",i,0x000000000001\0");
    }

    @Test
    void aChangeThatCannotBeSavedDoesNotHappen() throws IOException {
        catalog.fail(MemoryCatalog.Operation.SAVE_RESERVATIONS, new NoSpaceException("full"));

        assertThat(reserveOut(alice, REGISTER, 0, 0, 0xa)).isEqualTo("7/2707");
        assertThat(reserveIn(alice, 0).array()).containsOnly(0);
    }

    @Test
    void preemptAndAbortFencesAHostsRunningAndQueuedWrites() throws IOException {
        registerBothAndReserve(REGISTRANTS_ONLY);
        MemoryCatalog.Gate gate = blockAt(512);
        Frame running = alice.send(alice.command(0xa1, Cdbs.write(1, 1), 512).with(noise(512)));
        Frame queued = alice.send(alice.command(0xa2, Cdbs.write(2, 1), 512).with(noise(512)));
        Frame unfed = alice.command(0xa2, Cdbs.write(3, 1), 512);
        Frame request = alice.exchange(unfed);
        eventually(() -> gate.arrivals() == 1);

        byte[] list = ByteBuffer.allocate(24).putLong(0xb).putLong(0xa).array();
        Frame preempt = bob.send(bob.command(0xa1, "5f 0" + PREEMPT_AND_ABORT + " 05 0000 00000018", 24)
                .with(list));
        bob.ping();
        await().during(Duration.ofMillis(200))
                .atMost(PATIENCE)
                .until(() -> catalog.count(MemoryCatalog.Operation.SAVE_RESERVATIONS) == 3);
        gate.close();
        bob.finish(preempt, list).good();
        byte[] fenced = catalog.bytes("disk", 0, 4096);

        alice.finish(running, list).good();
        assertThat(alice.finish(queued, list).result()).isIn("ABORTED", "GOOD");
        Frame data = Frame.of(0x05, 0x80)
                .set(16, unfed.tag())
                .set(20, request.word(20))
                .with(noise(512));
        assertThat(alice.exchange(data).octet(3)).as("TASK ABORTED").isEqualTo(0x40);
        assertThat(List.of(write(alice), write(alice))).containsExactly("6/2a05", "CONFLICT");
        assertThat(catalog.bytes("disk", 0, 4096)).isEqualTo(fenced);
        assertThat(reserveIn(alice, 1).getLong(8)).isEqualTo(0xb);
    }

    @Test
    void preemptingAllRegistrantsLeavesOnlyTheSender() throws IOException {
        registerBothAndReserve(ALL_REGISTRANTS);

        assertThat(reserveOut(bob, PREEMPT, WRITE_EXCLUSIVE, 0xb, 0xc)).isEqualTo("CONFLICT");
        assertThat(reserveOut(bob, PREEMPT, WRITE_EXCLUSIVE, 0xb, 0)).isEqualTo("GOOD");

        assertThat(reserveIn(bob, 0).array()).isEqualTo(Cdbs.bytes("00000003 00000008 000000000000000b"));
        assertThat(reserveOut(bob, RELEASE, ALL_REGISTRANTS, 0xb, 0)).isEqualTo("5/2604");
    }

    @Test
    void registrationsAreLimited() throws IOException {
        for (int isid = 0; isid <= 128; isid++) {
            try (RawInitiator host = connect("iqn." + "x".repeat(219), isid).open(DISK)) {
                assertThat(reserveOut(host, REGISTER, 0, 0, 1)).isEqualTo(isid < 128 ? "GOOD" : "5/5504");
            }
        }

        assertThat(reserveIn(alice, 3).limit()).isEqualTo(8 + 128 * (24 + 4 + 244));
    }

    private void registerBothAndReserve(int type) throws IOException {
        assertThat(List.of(
                        reserveOut(alice, REGISTER, 0, 0, 0xa),
                        reserveOut(bob, REGISTER, 0, 0, 0xb),
                        reserveOut(alice, RESERVE, type, 0xa, 0)))
                .containsOnly("GOOD");
    }

    private static String write(RawInitiator host) throws IOException {
        return host.write(Cdbs.write(0, 1), noise(512)).result();
    }
}
