package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.primitives.Bytes;
import dev.hapax.blockindex.Mapping;
import dev.hapax.core.Progress;
import dev.hapax.testkit.schedule.Scenario;
import dev.hapax.testkit.schedule.Weaver;
import java.io.IOException;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The races of remapping, each tried in full as in {@link WindowTest}. */
@Tag("heavy")
public class ReorderWindowTest {
    private static final byte[] FIRST = Rig.random(1, 4096);
    private static final byte[] SECOND = Rig.random(2, 4096);
    private static final byte[] NEW = Rig.random(3, 4096);

    @ParameterizedTest
    @ValueSource(classes = {CleaningOfARowBeingRemapped.class, RemappingBesideAWriteAndACollection.class})
    void noStallBreaksAPromise(Class<? extends Scenario> window) throws Exception {
        assertThat(Weaver.load(window).run(0).caseCount()).as("points").isGreaterThan(5);
    }

    /** Two volumes share their chunks. The newer has had them moved, and the older still names the old copies. */
    abstract static class HalfMoved extends WindowTest.Window {
        @Override
        void prepare() throws IOException {
            rig.volume("older", Bytes.concat(FIRST, SECOND));
            rig.volume("newer", Bytes.concat(FIRST, SECOND));
            rig.admin().snapshot("older", "gone");
            Progress cutShort = (stage, done, total) -> {
                if (stage.startsWith("remapping")) {
                    throw new IOException("cut short");
                }
            };
            assertThatThrownBy(() -> rig.store.engine().reorderer.compact(0, cutShort, () -> {}))
                    .hasMessage("cut short");
            rig.admin().delete("older@gone");
        }
    }

    public static class CleaningOfARowBeingRemapped extends HalfMoved {
        private static final byte[] GAP = new byte[Mapping.BLOCK_BYTES - 8192];

        /** With as many rows as its parent, the child has the parent's handed down. */
        @Override
        void prepare() throws IOException {
            super.prepare();
            rig.admin().resize("older", Mapping.BLOCK_BYTES + NEW.length, false);
            rig.write("older", Mapping.BLOCK_BYTES, NEW);
        }

        @Override
        void stalled() throws IOException {
            rig.store.engine().collector.cleanAllLayers(Progress.NONE);
            rig.assertHolds("older", Bytes.concat(FIRST, SECOND, GAP, NEW));
        }

        @Override
        void meanwhile() throws IOException {
            rig.store.engine().reorderer.maintain();
        }
    }

    /** The write changes the very row, and leaves one of the new copies unused. */
    public static class RemappingBesideAWriteAndACollection extends HalfMoved {
        private boolean written;

        @Override
        void prepare() throws IOException {
            super.prepare();
            rig.store.engine().collector.cleanAllLayers(Progress.NONE);
            written = false;
        }

        @Override
        void stalled() throws IOException {
            rig.store.engine().reorderer.maintain();
            if (written) {
                rig.assertHolds("older", Bytes.concat(NEW, SECOND));
            }
        }

        @Override
        void meanwhile() throws IOException {
            rig.write("older", 0, NEW);
            written = true;
            rig.admin().delete("newer");
            rig.collect();
        }
    }
}
