package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.RefusedException;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Extent;
import dev.hapax.testkit.schedule.Scenario;
import dev.hapax.testkit.schedule.Weaver;
import java.io.IOException;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The races of a layer that takes its child's rows and then its place, tried as {@link WindowTest} does. */
public class LayerWindowTest {
    private static final int BLOCK_BYTES = 128 << 10;
    private static final int CHUNK_BYTES = 4096;
    private static final byte[] OLD = Rig.random(1, CHUNK_BYTES);
    private static final byte[] NEW = Rig.random(2, CHUNK_BYTES);

    @ParameterizedTest
    @ValueSource(
            classes = {
                ReadOfARowMovingUpALine.class,
                MapOfARowMovingUp.class,
                ChangesSinceASnapshotBeingMerged.class,
                RenameOfAVolumeChangingLayers.class
            })
    void noStallBreaksAPromise(Class<? extends Scenario> window) throws Exception {
        assertThat(Weaver.load(window).run(0).caseCount()).as("points").isGreaterThan(5);
    }

    /** The snapshot "gone" has more rows than its child, which has block 4. */
    abstract static class Merging extends WindowTest.Window {
        @Override
        void prepare() throws IOException {
            rig.admin().create("a", 5 * BLOCK_BYTES, ChunkerKind.FIXED);
            beforeWrites();
            writeUnflushed("a", 0, OLD);
            writeUnflushed("a", BLOCK_BYTES, OLD);
            rig.admin().snapshot("a", "gone");
            writeUnflushed("a", 4 * BLOCK_BYTES, NEW);
        }

        void beforeWrites() throws IOException {}

        @Override
        void meanwhile() throws IOException {
            cleanOn();
        }
    }

    public static class ReadOfARowMovingUpALine extends Merging {
        @Override
        void beforeWrites() throws IOException {
            rig.admin().snapshot("a", "root");
        }

        @Override
        void prepare() throws IOException {
            super.prepare();
            rig.admin().snapshot("a", "kept");
            cleanOn();
            rig.admin().delete("a@gone");
            cleanUntilRowsMove();
        }

        @Override
        void stalled() throws IOException {
            try (BlockDevice device = rig.attach("a")) {
                assertThat(Rig.read(device, 4 * BLOCK_BYTES, CHUNK_BYTES)).isEqualTo(NEW);
            }
        }
    }

    public static class MapOfARowMovingUp extends Merging {
        @Override
        void prepare() throws IOException {
            super.prepare();
            rig.admin().delete("a@gone");
            cleanUntilRowsMove();
        }

        @Override
        void stalled() throws IOException {
            try (BlockDevice device = rig.attach("a")) {
                assertThat(device.allocation(2 * BLOCK_BYTES, 3 * BLOCK_BYTES, 2))
                        .containsExactly(new Extent(2 * BLOCK_BYTES, false), new Extent(CHUNK_BYTES, true));
            }
        }
    }

    public static class ChangesSinceASnapshotBeingMerged extends Merging {
        @Override
        void stalled() throws IOException {
            try (BlockDevice device = rig.attach("a")) {
                assertThat(device.changesSince("gone", 4 * BLOCK_BYTES, CHUNK_BYTES, 1))
                        .containsExactly(new Extent(CHUNK_BYTES, true));
            } catch (RefusedException e) {
                assertThat(e).hasMessageContaining("there is no snapshot");
            }
        }

        @Override
        void meanwhile() throws IOException {
            rig.admin().delete("a@gone");
            cleanOn();
        }
    }

    public static class RenameOfAVolumeChangingLayers extends MapOfARowMovingUp {
        @Override
        void stalled() throws IOException {
            rig.admin().rename("a", "b");
        }

        @Override
        void atLast() throws IOException {
            try (BlockDevice device = rig.attach("b")) {
                assertThat(Rig.read(device, 4 * BLOCK_BYTES, CHUNK_BYTES)).isEqualTo(NEW);
            }
        }
    }
}
