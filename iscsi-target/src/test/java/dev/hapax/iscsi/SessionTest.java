package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.net.BufferBudget;
import dev.hapax.iscsi.pdu.CommandWindow;
import dev.hapax.testkit.MemoryCatalog;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class SessionTest extends TargetFixture {

    @Test
    void commandsOvertakeABlockedOne() throws IOException {
        RawInitiator host = session(ALICE);
        MemoryCatalog.Gate gate = blockAt(0);
        Frame slow = startWrite(host, SIMPLE_WRITE, 0);

        assertThat(host.write(Cdbs.write(1, 1), noise(512)).result()).isEqualTo("GOOD");
        gate.close();
        assertThat(host.receive().tag()).isEqualTo(slow.tag());
    }

    @Test
    void aFullWindowClosesButNopsAreStillAnswered() throws IOException {
        RawInitiator host = session(ALICE);
        MemoryCatalog.Gate gate = blockAt(0);
        for (int i = 0; i < CommandWindow.SIZE + 1; i++) {
            host.send(host.command(0xc1, Cdbs.read(0, 2048), 512));
        }

        Frame echo = host.exchange(host.request(0x40, 0x80).with(noise(33)));
        assertThat(echo.data().array()).isEqualTo(noise(33));
        assertThat(echo.word(32)).as("MaxCmdSN").isEqualTo(echo.word(28) - 1);

        gate.close();
        for (int i = 0; i < CommandWindow.SIZE; i++) {
            assertThat(host.receive().opcode()).isEqualTo(0x25);
        }
        Frame after = host.ping();
        assertThat(after.word(32) - after.word(28)).isEqualTo(CommandWindow.SIZE - 1);
        assertThat(catalog.count(MemoryCatalog.Operation.READ)).isEqualTo(CommandWindow.SIZE);
    }

    @Test
    void commandsWaitForBuffersWithoutHoldingUpNops() throws IOException {
        RawInitiator host = session(ALICE, "MaxRecvDataSegmentLength=4194304", "MaxBurstLength=4194304");
        MemoryCatalog.Gate gate = blockAt(0);
        for (int i = 0; i < 12; i++) {
            host.send(host.command(0xc1, Cdbs.read(0, 8192), 4 << 20));
        }
        Frame aborted = startWrite(host, SIMPLE_WRITE, 8);
        startWrite(host, SIMPLE_WRITE, 9);

        assertThat(host.exchange(abort(host, aborted)).octet(2)).isZero();
        host.ping();
        assertThat(network.budget().usedBytes()).isEqualTo(BufferBudget.WINDOW_BYTES);

        gate.close();
        for (int i = 0; i < 13; i++) {
            assertThat(host.receive().octet(3)).isZero();
        }
        assertThat(catalog.bytes("disk", 8 * 512, 512)).containsOnly(0);
        assertThat(catalog.bytes("disk", 9 * 512, 512)).isEqualTo(noise(512));
    }

    @Test
    void anOrderedCommandRunsAloneBetweenItsNeighbours() throws IOException {
        RawInitiator host = session(ALICE);
        MemoryCatalog.Gate gate = blockAt(0);
        List<Frame> writes = List.of(
                startWrite(host, SIMPLE_WRITE, 0),
                startWrite(host, ORDERED_WRITE, 10),
                startWrite(host, SIMPLE_WRITE, 20));

        assertThat(host.finish(host.send(host.command(0x83, "00", 0)), new byte[0])
                        .result())
                .as("a command at the head of the queue")
                .isEqualTo("GOOD");
        assertAnsweredInOrderOnceOpen(host, gate, writes);
    }

    @Test
    void aStreamIsWrittenInOrderIfTheVolumeWantsThat() throws IOException {
        catalog.wantWritesInOrder(true);
        RawInitiator host = session(ALICE);
        MemoryCatalog.Gate gate = blockAt(0);
        List<Frame> writes = List.of(
                startWrite(host, SIMPLE_WRITE, 0),
                startWrite(host, SIMPLE_WRITE, 1),
                startWrite(host, SIMPLE_WRITE, 2));

        assertThat(host.write(Cdbs.write(100, 1), noise(512)).result()).isEqualTo("GOOD");
        assertAnsweredInOrderOnceOpen(host, gate, writes);
    }

    @Test
    void abortingAWriteThatAwaitsItsDataSucceedsAndLateDataIsDropped() throws IOException {
        RawInitiator host = session(ALICE);
        Frame write = host.command(SIMPLE_WRITE, Cdbs.write(0, 1), 512);
        Frame request = host.exchange(write);

        assertThat(host.exchange(abort(host, write)).word(0)).isEqualTo(0x22800000);
        host.send(Frame.of(0x05, 0x80)
                .set(16, write.tag())
                .set(20, request.word(20))
                .with(noise(512)));

        assertThat(host.read(Cdbs.read(0, 1), 512).good().array()).containsOnly(0);
    }

    @Test
    void abortingARunningWriteSucceedsOnceItCanNoLongerLand() throws IOException {
        RawInitiator host = session(ALICE);
        MemoryCatalog.Gate gate = blockAt(0);
        Frame write = startWrite(host, SIMPLE_WRITE, 0);
        eventually(() -> gate.arrivals() == 1);

        host.send(abort(host, write));
        host.ping();
        gate.close();

        assertThat(host.receive().word(0)).isEqualTo(0x22800000);
        assertThat(host.exchange(abort(host, write)).octet(2))
                .as("no such task")
                .isEqualTo(1);
    }

    @Test
    void abortingACommandThatWasNeverSentSucceeds() throws IOException {
        RawInitiator host = session(ALICE);
        Frame unsent = host.command(0x81, Cdbs.TEST_UNIT_READY, 0);

        assertThat(host.exchange(abort(host, unsent)).word(0)).isEqualTo(0x22800000);
        assertThat(host.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("GOOD");
    }

    @Test
    void aResetAbortsTheCommandsOfOtherHostsAndEndsTheirReserve() throws IOException {
        RawInitiator alice = session(ALICE);
        RawInitiator bob = session(BOB);
        bob.run("16").good();
        Frame write = bob.command(SIMPLE_WRITE, Cdbs.write(0, 1), 512);
        Frame request = bob.exchange(write);

        assertThat(alice.exchange(alice.request(0x42, 0x85)).word(0)).isEqualTo(0x22800000);

        Frame data = Frame.of(0x05, 0x80)
                .set(16, write.tag())
                .set(20, request.word(20))
                .with(noise(512));
        assertThat(bob.exchange(data).octet(3)).as("TASK ABORTED").isEqualTo(0x40);
        assertThat(bob.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("6/2903");
        assertThat(alice.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("6/2903");
        assertThat(alice.read(Cdbs.read(0, 1), 512).good().array()).containsOnly(0);
    }

    @Test
    void aColdResetClosesTheSessionsOfOneTargetOnly() throws IOException {
        catalog.add("other", 512);
        RawInitiator alice = session(ALICE);
        RawInitiator bob = session(BOB);
        RawInitiator elsewhere = connect(ALICE).open(TargetNames.of("other"));

        assertThat(alice.exchange(alice.request(0x42, 0x87)).word(0)).isEqualTo(0x22800000);

        assertThat(List.of(alice.isClosedByTarget(), bob.isClosedByTarget())).containsOnly(true);
        assertThat(elsewhere.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("GOOD");
    }

    @Test
    void aReinstatedSessionsRunningWriteLandsBeforeTheLoginAndItsQueuedOneNever() throws IOException {
        RawInitiator old = session(ALICE);
        MemoryCatalog.Gate gate = blockAt(0);
        startWrite(old, SIMPLE_WRITE, 0);
        startWrite(old, ORDERED_WRITE, 1);
        old.ping();
        eventually(() -> gate.arrivals() == 1);

        RawInitiator fresh = connect(ALICE);
        fresh.send(fresh.loginRequest(0x87).withKeys(fresh.identity(DISK)));
        assertThat(old.isClosedByTarget()).isTrue();
        session(BOB);
        assertThat(catalog.clients()).as("the old session and bob's").hasSize(2);
        gate.close();

        assertThat(fresh.receive().flags()).isEqualTo(0x87);
        assertThat(catalog.bytes("disk", 0, 1024)).isEqualTo(Arrays.copyOf(noise(512), 1024));
    }

    @Test
    void aHostThatComesBackUnderANewIsidWaitsForItsOldWrite() throws IOException {
        RawInitiator old = session(ALICE);
        MemoryCatalog.Gate gate = blockAt(0);
        startWrite(old, SIMPLE_WRITE, 0);
        eventually(() -> gate.arrivals() == 1);
        tick(9);

        RawInitiator fresh = connect(ALICE, 2);
        fresh.send(fresh.loginRequest(0x87).withKeys(fresh.identity(DISK)));
        session(BOB);
        assertThat(catalog.clients()).as("the old session and bob's").hasSize(2);
        gate.close();

        assertThat(fresh.receive().flags()).isEqualTo(0x87);
        assertThat(catalog.bytes("disk", 0, 512)).isEqualTo(noise(512));
    }

    @Test
    void aHostThatReadsNoRepliesIsNoLongerReadFrom() throws IOException {
        RawInitiator host = session(ALICE, "MaxRecvDataSegmentLength=262144");
        Frame ping = host.request(0x40, 0x80).with(noise(256 << 10));
        CompletableFuture<Void> flood = CompletableFuture.runAsync(() -> assertThatThrownBy(() -> {
                    for (int i = 0; i < 1000; i++) {
                        host.send(ping);
                    }
                })
                .isInstanceOf(IOException.class));

        eventually(() -> {
            tick(1);
            return flood.isDone();
        });

        flood.join();
        assertThat(session(BOB).run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("GOOD");
    }

    @Test
    void aLogoutIsAnsweredOnceTheVolumeIsFree() throws IOException {
        RawInitiator host = session(ALICE);

        assertThat(host.exchange(host.request(0x46, 0x82)).octet(2))
                .as("no recovery")
                .isEqualTo(2);
        assertThat(host.exchange(host.request(0x06, 0x80)).word(0)).isEqualTo(0x26800000);
        assertThat(catalog.clients()).isEmpty();
        assertThat(host.isClosedByTarget()).isTrue();
    }

    @Test
    void anIdleSessionIsPingedAndADeadOneDroppedWithItsReserve() throws IOException {

        RawInitiator dead = session(ALICE);
        dead.run("16").good();
        RawInitiator alive = connect(ALICE, 2);
        alive.logIn(DISK);

        for (int i = 0; i < 4; i++) {
            tick(3);
            Frame ping = alive.receive();
            assertThat(ping.word(20))
                    .as("a transfer tag, which asks for an answer")
                    .isNotEqualTo(-1);
            alive.send(Frame.of(0x40, 0x80).set(16, -1).set(20, ping.word(20)));
            alive.ping();
        }

        assertThat(dead.receive().opcode()).isEqualTo(0x20);
        assertThat(dead.isClosedByTarget()).isTrue();
        eventually(() -> catalog.clients().size() == 1);
        assertThat(alive.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("6/2900");
        assertThat(alive.run("16").result()).isEqualTo("GOOD");
    }

    @Test
    void aHostThatHoldsBuffersAndWithholdsItsDataMakesWayForOthers() throws IOException {

        RawInitiator hog = session(ALICE);
        hog.exchange(hog.command(SIMPLE_WRITE, Cdbs.write(0, 65536), 32 << 20));
        RawInitiator other = session(BOB);
        other.send(other.command(SIMPLE_WRITE, Cdbs.write(0, 65536), 32 << 20));

        other.ping();
        tick(1);
        assertThat(hog.run(Cdbs.TEST_UNIT_READY).result())
                .as("other commands are no progress")
                .isEqualTo("GOOD");
        tick(1);

        assertThat(hog.isClosedByTarget()).isTrue();
        assertThat(other.receive().opcode()).as("R2T").isEqualTo(0x31);
    }

    @Test
    void aHostThatPausesInASmallWriteIsLeftAloneWhileLargeReadsQueue() throws IOException {
        RawInitiator paused = session(ALICE);
        Frame write = paused.command(SIMPLE_WRITE, Cdbs.write(1, 1), 512);
        Frame request = paused.exchange(write);
        blockAt(0);
        for (int isid = 0; isid < 3; isid++) {
            RawInitiator reader = connect(BOB, isid).open(DISK);
            reader.send(reader.command(0xc1, Cdbs.read(0, 32768), 16 << 20));
            reader.ping();
        }

        tick(2);

        Frame data = Frame.of(0x05, 0x80)
                .set(16, write.tag())
                .set(20, request.word(20))
                .with(noise(512));
        assertThat(paused.exchange(data).word(0)).as("GOOD").isEqualTo(0x21800000);
    }

    private void assertAnsweredInOrderOnceOpen(RawInitiator host, MemoryCatalog.Gate gate, List<Frame> writes)
            throws IOException {
        host.ping();
        gate.close();
        for (Frame write : writes) {
            assertThat(host.finish(write, new byte[0]).result()).isEqualTo("GOOD");
        }
    }
}
