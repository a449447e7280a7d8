package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Patience;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** No wait for a bucket outlasts its caller's patience, and giving up harms nothing. */
@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class BucketPatienceTest extends BucketFixture {
    private final CountDownLatch answering = new CountDownLatch(1);

    @BeforeEach
    void startWithAnEmptyCache() throws IOException {
        rig.useThreads();
        rig.create().volume("a", first);
        rig.admin().create("b", 16 * SIZE, ChunkerKind.FIXED);
        rig.restart();
    }

    @AfterEach
    void nothingIsHarmed() throws IOException {
        answering.countDown();
        bucket.beforeEachRequest(request -> {});
        bucket.setDown(false);
        rig.assertHolds("a", first);
        rig.assertSound();
        rig.close();
    }

    @Test
    void aReadGivesUpOnABucketThatIsDown() {
        bucket.setDown(true);

        assertGivesUp(() -> rig.read("a"));
    }

    @Test
    void aReadGivesUpOnAGetThatHangsAndSoDoesTheNextOfTheSamePage() throws IOException {
        try (BlockDevice device = rig.attach("a")) {
            hangGets();
            assertGivesUp(() -> Rig.read(device, 0, 512));
            assertGivesUp(() -> Rig.read(device, 0, 512));
        }
    }

    @Test
    void aScatteredReadGivesUpOnAllItsThreads() throws IOException {
        int runCount = 16;
        rig.volume("wide", Rig.random(3, runCount * SIZE));
        try (BlockDevice source = rig.attach("wide");
                BlockDevice scattered = rig.attach("b")) {
            for (int run = 0; run < runCount; run++) {
                scattered.copyFrom(source, (long) run * SIZE, run * 4096L, 4096);
            }
        }
        rig.restart();
        Patience patience = Patience.of(Duration.ofHours(1));
        AtomicInteger hangingCount = new AtomicInteger();
        AtomicInteger getCount = new AtomicInteger();
        try (BlockDevice scattered = rig.attach("b")) {
            // The first runs are slow, which is what calls in the other threads.
            bucket.beforeEachRequest(request -> {
                if (request.startsWith("get containers/") && getCount.incrementAndGet() > runCount / 2) {
                    if (hangingCount.incrementAndGet() == 3) {
                        patience.end();
                    }
                    Uninterruptibles.awaitUninterruptibly(answering);
                }
                Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(5));
            });

            assertThatThrownBy(() -> patience.run(() -> Rig.read(scattered, 0, runCount * 4096)))
                    .isInstanceOf(UnavailableException.class);
        }
    }

    @Test
    void aWriteGivesUpOnAFullSpoolAndNothingOfItLandsAfterwards() throws IOException {
        bucket.setDown(true);
        AtomicInteger count = new AtomicInteger();

        assertGivesUp(() -> {
            while (true) {
                rig.write("b", 0, Rig.random(10 + count.get(), SIZE));
                count.incrementAndGet();
            }
        });

        bucket.setDown(false);
        await().until(() -> rig.store.recentStats().bucket().spoolBytes() == 0);
        try (BlockDevice device = rig.attach("b")) {
            assertThat(Rig.read(device, 0, SIZE)).isEqualTo(Rig.random(9 + count.get(), SIZE));
        }
    }

    @Test
    void aWriteThatCannotBeComparedInTimeIsStoredAgain() throws IOException {
        hangGets();

        Patience.of(Duration.ofMillis(200)).run(() -> rig.write("b", 0, first));

        answering.countDown();
        try (BlockDevice device = rig.attach("b")) {
            assertThat(Rig.read(device, 0, SIZE)).isEqualTo(first);
        }
    }

    @Test
    void nobodyHoldsAVolumesLocksForAsLongAsAGetHangs() throws IOException {
        hangGets();

        // With endless patience. The write reads the partition table, and the snapshot the sector's neighbours.
        try (BlockDevice device = rig.attach("a")) {
            device.write(8192, ByteBuffer.wrap(first, 8192, 512).slice());
            rig.admin().snapshot("a", "now");
        }

        answering.countDown();
        rig.assertHolds("a@now", first);
    }

    private void hangGets() {
        bucket.beforeEachRequest(request -> {
            if (request.startsWith("get containers/")) {
                Uninterruptibles.awaitUninterruptibly(answering);
            }
        });
    }

    private static void assertGivesUp(Patience.Work<IOException> work) {
        assertThatThrownBy(() -> Patience.of(Duration.ofMillis(300)).run(work))
                .isInstanceOf(UnavailableException.class);
    }
}
