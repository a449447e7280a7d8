package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceInfo;
import dev.hapax.testkit.SimulatedBucket;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** An acknowledged write outlives the process, with no flush and no sync. */
class KillTest {
    private static final int VOLUME_BYTES = 1 << 20;

    private final Rig rig = new Rig(1);
    private final byte[] data = Rig.random(1, VOLUME_BYTES);

    @ParameterizedTest
    @EnumSource
    void unflushedWritesAreThereAfterAKillAndStayAfterAPowerCut(ChunkerKind chunker) throws IOException {
        rig.create().admin().create("a", VOLUME_BYTES, chunker);
        byte[] expected = new byte[VOLUME_BYTES];
        // Some end within a chunk, and some fill several containers.
        for (int length : List.of(700, 20_000, 300_000, VOLUME_BYTES)) {
            byte[] bytes = Rig.random(length, length);
            write(bytes);
            System.arraycopy(bytes, 0, expected, 0, length);
            rig.kill();
            rig.open(Store.Mode.OPEN).assertHolds("a", expected);
            rig.crash();
            rig.assertHolds("a", expected);
        }
        rig.assertSound();
    }

    @Test
    void itTakesNoSync() throws IOException {
        rig.create().admin().create("a", VOLUME_BYTES, ChunkerKind.FIXED);
        List<String> steps = new ArrayList<>();
        rig.disk.beforeEachStep(steps::add);
        write(Arrays.copyOf(data, 64 << 10));
        assertThat(steps).isNotEmpty().allMatch(step -> step.matches("(create|write) .*/pending.*"));
    }

    @ParameterizedTest
    @EnumSource(names = {"IO_ERROR", "NO_SPACE"})
    void aWriteThatThePendingFilesCannotTakeIsSyncedInstead(SimulatedDisk.Fault fault) throws IOException {
        rig.create().admin().create("a", VOLUME_BYTES, ChunkerKind.FIXED);
        SimulatedDisk disk = rig.disk;
        disk.beforeEachStep(step -> {
            if (step.matches("write .*/pending/.*")) {
                disk.failAtStep(disk.stepCount(), fault);
            }
        });
        write(data);
        rig.crash();
        rig.assertHolds("a", data);
    }

    @Test
    void whatAnEarlierRunLeftNeverFollowsOnFromALaterOne() throws IOException {
        rig.create().volume("a", new byte[VOLUME_BYTES]);
        write(Arrays.copyOf(data, 8192));
        for (int count = 0; count < 20; count++) {
            write(Arrays.copyOfRange(data, count % 2 * 4096, count % 2 * 4096 + 4096));
        }
        rig.kill();
        Path entries = Rig.LOG.resolveSibling("pending/1");
        Map<Path, ByteBuffer> left = new HashMap<>();
        for (Path file : rig.disk.files(entries.getParent())) {
            left.put(file, rig.disk.readAll(file));
        }
        rig.disk.scramble(entries, 20, 1);

        byte[] later = Rig.random(2, 8192);
        rig.open(Store.Mode.OPEN).write("a", 0, later);
        byte[] expected = rig.read("a");
        rig.cutPower();
        for (Map.Entry<Path, ByteBuffer> file : left.entrySet()) {
            rig.disk.replace(file.getKey(), file.getValue());
        }
        rig.open(Store.Mode.OPEN).assertHolds("a", expected);
    }

    @Test
    void aStoppedStoreHasNoPendingFiles() throws IOException {
        rig.create().volume("a", data);
        assertThat(rig.disk.files(Rig.LOG.resolveSibling("pending"))).isNotEmpty();
        rig.close();
        assertThat(rig.disk.files(Rig.LOG.resolveSibling("pending"))).isEmpty();
    }

    @ParameterizedTest
    @EnumSource
    void aReadOnlyStoreHasThemTooAndChangesNothing(ChunkerKind chunker) throws IOException {
        rig.create().admin().create("a", VOLUME_BYTES, chunker);
        write(data);
        rig.kill();
        try (rig) {
            rig.open(Store.Mode.READ_ONLY).assertHolds("a", data);
            rig.assertSound();
            assertThat(rig.admin().stats().warnings()).isEmpty();
            assertThat(rig.store.devices().devices()).allMatch(DeviceInfo::readOnly);
            for (ThrowingCallable change : List.<ThrowingCallable>of(
                    () -> write(data),
                    () -> rig.admin().snapshot("a", "b"),
                    () -> rig.admin().delete("a"),
                    () -> rig.admin().check(true, Progress.NONE),
                    rig::collect)) {
                assertThatThrownBy(change).isInstanceOf(RefusedException.class).hasMessageContaining("reading only");
            }
        }
        assertThat(rig.disk.stepCount()).isZero();
    }

    @Test
    void aStoreInABucketCanBeReadWithoutAChangeToo() throws IOException {
        rig.bucket = new SimulatedBucket(1);
        rig.create().admin().create("a", VOLUME_BYTES, ChunkerKind.FIXED);
        write(data);
        rig.store.engine().offsite.publishPatiently();
        write(data);
        rig.kill();
        List<String> requests = new ArrayList<>();
        rig.bucket.beforeEachRequest(requests::add);
        try (rig) {
            rig.open(Store.Mode.READ_ONLY).assertHolds("a", data);
            rig.assertSound();
        }
        assertThat(rig.disk.stepCount()).isZero();
        assertThat(requests)
                .anyMatch(request -> request.startsWith("get containers/"))
                .noneMatch(request -> request.matches("(put|delete) .*"));
    }

    @Test
    void whatTheLogsParityMakesUpForIsReported() throws IOException {
        rig.create().close();
        long position = rig.commits().checkpointer().last().logPosition();
        rig.open(Store.Mode.OPEN).volume("a", new byte[4096]);
        rig.cutPower();
        rig.disk.scramble(Rig.LOG, 4096 + position, 512);

        try (rig) {
            assertThat(rig.open(Store.Mode.OPEN).admin().stats().corrections().toString())
                    .contains(Rig.LOG + " is damaged in the commit");
        }
    }

    @Test
    void aFlushGivesBackThePendingSpaceOfWrittenContainers() throws IOException {
        try (rig) {
            rig.create().volume("a", Rig.random(1, 5 * rig.tuning.containerBytes() + 4096));
            assertThat(rig.commits().pendingBytes()).isLessThan(rig.tuning.containerBytes() * 3L / 2);
        }
    }

    private void write(byte[] bytes) throws IOException {
        try (BlockDevice device = rig.attach("a")) {
            device.write(0, ByteBuffer.wrap(bytes));
        }
    }
}
