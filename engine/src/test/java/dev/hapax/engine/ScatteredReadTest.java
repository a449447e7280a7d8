package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.hapax.core.DamageException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Reads of chunks that are not stored in the volume's order. */
class ScatteredReadTest {
    private static final int CHUNK_BYTES = 4096;
    private static final byte[] SOURCE = Rig.random(1, 2 << 20);

    @Test
    void chunksThatLieCloseComeInOneCallWhateverTheirOrder() throws IOException {
        try (Rig rig = Rig.created()) {
            byte[] expected = pick(rig, 11, 30, -3);
            rig.assertHolds("picked", expected);
            AtomicInteger callCount = new AtomicInteger();
            rig.disk.beforeEachRead(file -> callCount.addAndGet(isContainer(file) ? 1 : 0));
            rig.assertHolds("picked", expected);
            assertThat(callCount).hasValue(1);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aSlowMediumIsReadSideBySideIfThereAreThreads(boolean threads) throws IOException {
        Rig rig = new Rig(1);
        if (threads) {
            rig.useThreads();
        }
        try (Rig ignored = rig.create()) {
            byte[] expected = pick(rig, 16, 0, 32);
            Set<Thread> readers = slowDown(rig);
            rig.assertHolds("picked", expected);
            assertThat(readers.size() > 1).isEqualTo(threads);
        }
    }

    @Test
    void damageThatAnotherThreadMeetsFailsTheRead() throws IOException {
        Rig rig = new Rig(1);
        rig.useThreads();
        try (Rig ignored = rig.create()) {
            pick(rig, 16, 0, 32);
            Path file = rig.containerFiles().get(7);
            rig.disk.makeUnreadable(file, 0, (int) rig.disk.treeBytes(file));
            slowDown(rig);
            assertThatThrownBy(() -> rig.read("picked")).isInstanceOf(DamageException.class);
        }
    }

    /** Makes a volume of evenly spaced chunks of another, with a hole after each, and returns its bytes. */
    private static byte[] pick(Rig rig, int count, int first, int step) throws IOException {
        rig.volume("source", SOURCE);
        byte[] picked = new byte[2 * count * CHUNK_BYTES];
        for (int index = 0; index < count; index++) {
            System.arraycopy(
                    SOURCE, (first + index * step) * CHUNK_BYTES, picked, 2 * index * CHUNK_BYTES, CHUNK_BYTES);
        }
        rig.admin().create("picked", picked.length, ChunkerKind.FIXED);
        try (BlockDevice device = rig.attach("picked")) {
            device.write(0, ByteBuffer.wrap(picked));
        }
        rig.commits().checkpointer().run();
        return picked;
    }

    /** Returns the threads that read containers from now on, but for the background jobs. */
    private static Set<Thread> slowDown(Rig rig) {
        Thread client = Thread.currentThread();
        Set<Thread> readers = ConcurrentHashMap.newKeySet();
        rig.disk.beforeEachRead(file -> {
            Thread thread = Thread.currentThread();
            if (isContainer(file) && (thread.equals(client) || thread.getName().startsWith("hapax-fetch"))) {
                readers.add(thread);
                Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(3));
            }
        });
        return readers;
    }

    static boolean isContainer(Path file) {
        return file.toString().endsWith(".hpx");
    }
}
