package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.containers.Compression;
import dev.hapax.core.Fingerprinter;
import dev.hapax.core.Progress;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.FutureTask;
import org.awaitility.Awaitility;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RecompressTest {
    private static final int SIZE = 1 << 20;

    private final byte[] text = words(SIZE);

    /** Like text, it shrinks by more the harder it is compressed. */
    private static byte[] words(int length) {
        SplittableRandom random = new SplittableRandom(1);
        byte[] dictionary = Rig.random(2, 512);
        byte[] bytes = new byte[length];
        for (int offset = 0; offset < length; offset += 4) {
            System.arraycopy(dictionary, 4 * random.nextInt(128), bytes, offset, 4);
        }
        for (int offset = 0; offset < length; offset++) {
            bytes[offset] &= 0x3F;
        }
        return bytes;
    }

    /** A store as a burst of writes leaves it. */
    private Rig withRawText(Rig rig) throws IOException {
        rig.compression = Compression.NONE;
        rig.create().volume("a", text);
        rig.compression = Compression.AUTO;
        rig.restart();
        return rig;
    }

    private static long waitingBytes(Rig rig) throws IOException {
        return rig.admin().stats().awaitingCompressionBytes();
    }

    private static void pass(Rig rig, Duration time) throws IOException {
        for (int count = 0; count < 3; count++) {
            rig.store.engine().collector.recompressor().maintain();
            rig.now = rig.now.plus(time);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void compactCompressesHarderThanZstdAndOnlyOnce(boolean threads) throws IOException {
        long quickBytes;
        try (Rig quick = new Rig(1)) {
            quick.compression = Compression.ZSTD;
            quick.create().volume("a", text);
            assertThat(quick.admin().compact(Progress.NONE).recompressedBytes()).isZero();
            assertThat(waitingBytes(quick)).isZero();
            quickBytes = quick.space().storedBytes();
        }
        Rig rig = new Rig(1);
        if (threads) {
            rig.useThreads();
        }
        withRawText(rig);
        assertThat(waitingBytes(rig)).isEqualTo(SIZE);

        assertThat(rig.admin().compact(Progress.NONE).recompressedBytes()).isEqualTo(SIZE);

        assertThat(rig.space().storedBytes()).isLessThan(quickBytes * 95 / 100);
        assertThat(rig.space().reclaimableBytes()).isZero();
        rig.restart();
        List<Path> files = rig.containerFiles();
        assertThat(waitingBytes(rig)).isZero();
        assertThat(rig.admin().compact(Progress.NONE).recompressedBytes()).isZero();
        assertThat(rig.containerFiles()).isEqualTo(files);
        rig.assertHolds("a", text);
        rig.assertSound();
        rig.close();
    }

    @Test
    void aCollectionKeepsItHard() throws IOException {
        try (Rig rig = withRawText(new Rig(1))) {
            rig.admin().compact(Progress.NONE);
            long hardBytes = rig.space().storedBytes();
            try (BlockDevice device = rig.attach("a")) {
                for (int offset = 0; offset < SIZE; offset += 128 << 10) {
                    device.zero(offset, 4096);
                }
            }

            assertThat(rig.collect()).isPositive();

            assertThat(rig.space().storedBytes()).isLessThan(hardBytes);
            assertThat(waitingBytes(rig)).isZero();
        }
    }

    @Test
    void whatWillNotShrinkIsNotWrittenAgain() throws IOException {
        // It does not look random, and yet has nothing that a higher level could find.
        byte[] sixBits = Rig.random(3, SIZE);
        for (int offset = 0; offset < SIZE; offset++) {
            sixBits[offset] &= 0x3F;
        }
        try (Rig rig = Rig.created()) {
            rig.volume("random", Rig.random(4, SIZE));
            assertThat(waitingBytes(rig)).isZero();
            rig.volume("a", sixBits);
            assertThat(waitingBytes(rig)).isEqualTo(SIZE);
            List<Path> files = rig.containerFiles();

            rig.admin().compact(Progress.NONE);

            assertThat(waitingBytes(rig)).isZero();
            assertThat(rig.containerFiles()).isEqualTo(files);
        }
    }

    @Test
    void busyClientsPutItOffForAnHourAndThenItLeavesTheDiskAlone() throws IOException {
        try (Rig rig = withRawText(new Rig(1))) {
            rig.commits().throttle().noteRequest();
            pass(rig, Duration.ofMinutes(1));
            assertThat(waitingBytes(rig)).isEqualTo(SIZE);

            pass(rig, Duration.ofHours(1));
            assertThat(waitingBytes(rig)).isZero();
            assertThat(rig.space().reclaimableBytes()).isZero();

            long stepCount = rig.disk.stepCount();
            pass(rig, Duration.ofHours(1));
            assertThat(rig.disk.stepCount()).isEqualTo(stepCount);
            rig.assertHolds("a", text);
        }
    }

    @Test
    void aQuietStoreDoesItAfterAMinuteButForFilesThatAreDying() throws IOException {
        try (Rig rig = withRawText(new Rig(1))) {
            try (BlockDevice device = rig.attach("a")) {
                device.zero(0, 16 << 10);
            }
            rig.commits().checkpointer().run();
            rig.store.engine().collector.sweep(Progress.NONE);
            rig.awaitQuiet();
            pass(rig, Duration.ofSeconds(20));
            assertThat(waitingBytes(rig)).isEqualTo(SIZE - (16 << 10));

            pass(rig, Duration.ofMinutes(1));

            assertThat(waitingBytes(rig)).isEqualTo(112 << 10);
        }
    }

    @Test
    void itOutwaitsTheCollectorAndGoesOn() throws IOException {
        try (Rig rig = withRawText(new Rig(1))) {
            FutureTask<Long> job = new FutureTask<>(() -> {
                pass(rig, Duration.ofHours(1));
                return waitingBytes(rig);
            });
            Thread thread = new Thread(job);
            rig.store.engine().collector.exclusively(() -> {
                thread.start();
                Awaitility.await().until(() -> job.isDone() || thread.getState() == Thread.State.TIMED_WAITING);
                return true;
            });
            assertThat(job).succeedsWithin(Duration.ofMinutes(1)).isEqualTo(0L);
        }
    }

    @Test
    void aFullDiskIsRelievedByIt() throws IOException {
        try (Rig rig = withRawText(new Rig(1))) {
            rig.disk.setCapacityBytes(rig.disk.treeBytes(Rig.FOLDER) + (256 << 10));
            assertThat(rig.space().freeBytes()).isZero();
            rig.commits().throttle().noteRequest();

            pass(rig, Duration.ofMinutes(1));

            assertThat(waitingBytes(rig)).isZero();
            rig.assertHolds("a", text);
        }
    }

    @Test
    void aBucketIsDownloadedForItOnlyOnRequest() throws IOException {
        try (Rig rig = withRawText(Rig.withBucket(new SimulatedBucket(1)))) {
            pass(rig, Duration.ofHours(1));
            assertThat(waitingBytes(rig)).isEqualTo(SIZE);

            rig.admin().compact(Progress.NONE);

            assertThat(waitingBytes(rig)).isZero();
            rig.assertHolds("a", text);
            rig.assertSound();
        }
    }

    @Test
    void aFileThatCannotBeReadIsKept() throws IOException {
        try (Rig rig = withRawText(new Rig(1))) {
            Path damaged = rig.containerFiles().get(0);
            rig.disk.scramble(damaged, 20_000, 40_000);

            assertThat(rig.admin().compact(Progress.NONE).recompressedBytes()).isEqualTo(SIZE - (128 << 10));

            assertThat(rig.containerFiles()).contains(damaged);
            assertThat(waitingBytes(rig)).isEqualTo(128 << 10);
            try (BlockDevice device = rig.attach("a")) {
                assertThat(Rig.read(device, 100 << 10, 4096)).isEqualTo(Arrays.copyOfRange(text, 100 << 10, 104 << 10));
            }
        }
    }

    @Test
    void aChunkThatFailsItsFingerprintStaysSetAside() throws IOException {
        Rig rig = new Rig(1);
        Fingerprinter right = rig.fingerprint.newFingerprinter();
        ByteBuffer first = ByteBuffer.wrap(text, 0, 4096);
        rig.fingerprinter = chunk -> right.of(chunk.equals(first) ? ByteBuffer.allocate(1) : chunk);
        withRawText(rig).fingerprinter = null;
        rig.restart();
        assertThat(rig.admin().check(true, Progress.NONE).problems()).isNotEmpty();

        rig.admin().compact(Progress.NONE);

        assertThat(rig.store.engine().metadata.containers().get(1).isSetAside(0))
                .isTrue();
        rig.close();
    }

    @Test
    void aCopyOfTheRightBytesHealsSuchAChunk() throws IOException {
        Rig rig = new Rig(1);
        Fingerprinter right = rig.fingerprint.newFingerprinter();
        ByteBuffer first = ByteBuffer.wrap(text, 0, 4096);
        byte[] meant = text.clone();
        meant[7] ^= 1;
        // As if a bit had flipped in memory, after the hash and before the checksum.
        rig.fingerprinter = chunk -> right.of(chunk.equals(first) ? ByteBuffer.wrap(meant, 0, 4096) : chunk);
        withRawText(rig).fingerprinter = null;
        rig.restart();
        assertThat(rig.admin().check(true, Progress.NONE).problems()).isNotEmpty();

        rig.volume("copy", meant);

        rig.assertHolds("a", meant);
        rig.admin().compact(Progress.NONE);
        assertThat(waitingBytes(rig)).isZero();
        rig.assertHolds("a", meant);
        rig.assertSound();
        rig.close();
    }

    @Test
    void aPartialWriteIsNotComparedWithACachedFrame() throws IOException {
        try (Rig rig = withRawText(new Rig(1))) {
            rig.admin().compact(Progress.NONE);
            byte[] chunk = Arrays.copyOf(text, 4096);
            try (BlockDevice device = rig.attach("a")) {
                for (int count = 0; count < 2; count++) {
                    assertThat(Rig.read(device, 0, 4096)).isEqualTo(chunk);
                }
                for (Path file : rig.containerFiles()) {
                    rig.disk.scramble(file, 2000, 20_000);
                }

                device.write(0, ByteBuffer.wrap(chunk, 0, 512));
            }
            rig.restart();
            try (BlockDevice device = rig.attach("a")) {
                assertThat(Rig.read(device, 0, 4096)).isEqualTo(chunk);
            }
        }
    }

    @Test
    void aCrashAtAnyStepLosesNothing() throws IOException {
        List<SimulatedDisk> images = new ArrayList<>();
        try (Rig rig = withRawText(new Rig(1))) {
            SimulatedDisk disk = rig.disk;
            disk.beforeEachStep(step -> {
                if (!step.matches("write .*/blocks")) {
                    images.add(disk.imageAfterPowerCut(images.size()));
                }
            });
            rig.admin().compact(Progress.NONE);
            disk.beforeEachStep(step -> {});
        }
        assertThat(images).hasSizeGreaterThan(50);
        for (SimulatedDisk image : images) {
            try (Rig recovered = new Rig(2)) {
                recovered.disk = image;
                recovered.open(Store.Mode.OPEN).admin().compact(Progress.NONE);
                recovered.assertHolds("a", text);
                assertThat(waitingBytes(recovered)).isZero();
                assertThat(recovered.containerFiles()).hasSize(8);
            }
        }
    }
}
