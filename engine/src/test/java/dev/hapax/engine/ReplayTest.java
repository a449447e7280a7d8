package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.runtime.Tuning;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ReplayTest {
    private static final int CHUNK_BYTES = 4096;

    private final Random random = new Random(1);

    /** Several changes to each block, over several batches; in a backlog that holds them all, and one that does not. */
    @ParameterizedTest
    @CsvSource({"false, 1024", "true, 1024", "true, 64"})
    void changesToBlocksKeepTheirOrderAndTheirSideOfASnapshot(boolean threads, int cacheKib) throws IOException {
        try (Rig rig = new Rig(1)) {
            rig.tuning = tuning(rig, false, cacheKib);
            byte[] content = new byte[5 << 20];
            rig.create().admin().create("a", content.length, ChunkerKind.FIXED);
            long checkpointCount = rig.commits().checkpointer().checkpointCount();
            Map<String, byte[]> views = new TreeMap<>(Map.of("a", content));
            for (int snapshot = 0; snapshot < 3; snapshot++) {
                rig.admin().snapshot("a", "s" + snapshot);
                views.put("a@s" + snapshot, content.clone());
                scatter(rig, content);
            }
            assertThat(rig.commits().checkpointer().checkpointCount()).isEqualTo(checkpointCount);

            rig.kill();
            rig.tuning = tuning(rig, threads, cacheKib);
            rig.open(Store.Mode.OPEN);

            for (Map.Entry<String, byte[]> view : views.entrySet()) {
                rig.assertHolds(view.getKey(), view.getValue());
            }
            rig.assertSound();
        }
    }

    private void scatter(Rig rig, byte[] content) throws IOException {
        try (BlockDevice device = rig.attach("a")) {
            for (int count = 0; count < 800; count++) {
                int offset = random.nextInt(content.length / CHUNK_BYTES) * CHUNK_BYTES;
                int kind = random.nextInt(5);
                byte[] chunk = kind == 0 ? new byte[CHUNK_BYTES] : Rig.random(kind, CHUNK_BYTES);
                device.write(offset, ByteBuffer.wrap(chunk));
                System.arraycopy(chunk, 0, content, offset, CHUNK_BYTES);
            }
        }
    }

    private static Tuning tuning(Rig rig, boolean threads, int cacheKib) {
        return new Tuning(
                128 << 10,
                3,
                2 << 20,
                256 << 10,
                1 << 20,
                64,
                256,
                cacheKib << 10,
                60_000,
                rig.tuning.index(),
                1,
                threads);
    }
}
