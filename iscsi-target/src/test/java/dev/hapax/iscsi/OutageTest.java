package dev.hapax.iscsi;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.device.Patience;
import dev.hapax.core.net.BufferBudget;
import dev.hapax.testkit.MemoryCatalog;
import dev.hapax.testkit.iscsi.Cdbs;
import dev.hapax.testkit.iscsi.Frame;
import dev.hapax.testkit.iscsi.RawInitiator;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** The calls at offset 0 of "disk" wait for a bucket that never answers, as the engine's do. */
class OutageTest extends TargetFixture {
    private static final int READ = 0xc1;
    private static final Duration SHORT = Duration.ofMillis(200);

    private final AtomicInteger waitingCount = new AtomicInteger();

    @BeforeEach
    void loseTheBucket() {
        catalog.add("other", DISK_BYTES).hook(call -> {
            if (call.device().equals("disk") && call.offset() == 0 && call.lengthBytes() > 0) {
                waitingCount.incrementAndGet();
                while (true) {
                    Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(10));
                    Patience.goOnWaiting();
                }
            }
        });
    }

    @Test
    void aWholeWindowOfReadsAndAWriteEndWithBusy() throws IOException {
        commandPatience = SHORT;
        restart(IscsiAccess.OPEN);
        RawInitiator host = session(ALICE);
        for (int i = 0; i < 63; i++) {
            host.send(host.command(READ, Cdbs.read(0, 2048), 1 << 20));
        }
        startWrite(host, SIMPLE_WRITE, 0);

        for (int i = 0; i < 64; i++) {
            assertThat(host.receive().octet(3)).as("BUSY").isEqualTo(0x08);
        }
    }

    @Test
    void anAbortAResetAndANewLoginEndTheWaitOfTheirOwnCommands() throws IOException {
        RawInitiator host = session(ALICE);
        assertThat(host.exchange(abort(host, startWaitingRead(host))).word(0)).isEqualTo(0x22800000);

        startWaitingRead(host);
        assertThat(host.exchange(host.request(0x42, 0x85)).word(0)).isEqualTo(0x22800000);
        assertThat(host.run(Cdbs.TEST_UNIT_READY).result()).isEqualTo("6/2903");

        startWaitingRead(host);
        assertThat(connect(ALICE).logIn(DISK).loginStatus()).isZero();
    }

    @Test
    void waitingReadsHoldUpNoOtherVolume() throws IOException {
        int sessionCount = Runtime.getRuntime().availableProcessors() + 2;
        for (int isid = 0; isid < sessionCount; isid++) {
            RawInitiator host = connect(ALICE, isid).open(DISK);
            for (int i = 0; i < 8; i++) {
                startWaitingRead(host);
            }
        }

        RawInitiator other = connect(BOB).open(TargetNames.of("other"));
        assertThat(other.read(Cdbs.read(0, 1), 512).result()).isEqualTo("GOOD");
    }

    @Test
    void statusCommandsNeedNoThreadNoBufferAndNoLock() throws IOException {
        MemoryCatalog.Gate gate = blockAt(0);
        RawInitiator host = session(ALICE);
        RawInitiator resetting = session(BOB);
        for (int i = 0; i < 40; i++) {
            host.send(host.command(READ, Cdbs.read(0, 2048), 1 << 20));
        }
        eventually(() -> gate.arrivals() == 8);
        resetting.send(resetting.request(0x42, 0x85));
        resetting.ping();

        for (String cdb : List.of(
                "00",
                "03 000000 12",
                "12 01 83 00ff",
                "1a 00 3f 00 ff",
                "25",
                "9e 10 0000000000000000 00000020",
                "a0 00 00 000000 00000100",
                "5e 00 0000000000 00ff")) {
            assertThat(host.read(cdb, 256).result()).as(cdb).isEqualTo("GOOD");
        }
    }

    @Test
    void aWriteThatGotBusyWhileOthersHeldTheBuffersNeverLands() throws IOException {
        commandPatience = SHORT;
        restart(IscsiAccess.OPEN);
        RawInitiator host = session(ALICE);
        BufferBudget.Account large = network.budget().newAccount();
        BufferBudget.Account small = network.budget().newAccount();
        large.claim(BufferBudget.MAX_CLAIM_BYTES, () -> {});
        small.claim(BufferBudget.WINDOW_BYTES, () -> {});

        assertThat(host.write(Cdbs.write(1, 1), noise(512)).result()).isEqualTo("BUSY");
        large.release(BufferBudget.MAX_CLAIM_BYTES);
        small.release(BufferBudget.WINDOW_BYTES);

        // An ordered command follows all that can still run.
        eventually(() -> host.finish(host.send(host.command(0xc2, Cdbs.read(1, 1), 512)), new byte[0])
                        .status()
                == 0);
        assertThat(catalog.count(MemoryCatalog.Operation.WRITE)).isZero();
    }

    @Test
    void aWriteThatIsSlowForAnotherReasonIsNotAnsweredBeforeItHasLanded() throws IOException {
        commandPatience = SHORT;
        restart(IscsiAccess.OPEN);
        RawInitiator host = session(ALICE);
        MemoryCatalog.Gate gate = blockAt(0);
        Frame slow = startWrite(host, SIMPLE_WRITE, 0);
        while (!reaches(gate)) {
            host.receive();
            slow = startWrite(host, SIMPLE_WRITE, 0);
        }
        startWrite(host, ORDERED_WRITE, 1);

        Uninterruptibles.sleepUninterruptibly(SHORT.multipliedBy(3)); // for an answer to either, which must not come
        host.ping();
        gate.close();

        assertThat(host.finish(slow, new byte[0]).result()).isEqualTo("GOOD");
    }

    /** False if the write was BUSY instead, because a loaded machine gave it no thread in time. */
    private boolean reaches(MemoryCatalog.Gate gate) {
        eventually(() -> gate.arrivals() == 1 || observed.remove("iscsi write 0 failed"));
        return gate.arrivals() == 1;
    }

    private Frame startWaitingRead(RawInitiator host) throws IOException {
        int before = waitingCount.get();
        Frame read = host.send(host.command(READ, Cdbs.read(0, 1), 512));
        eventually(() -> waitingCount.get() > before);
        return read;
    }
}
