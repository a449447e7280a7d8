package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.Progress;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.runtime.Io;
import dev.hapax.testkit.SimulatedDisk;
import dev.hapax.testkit.schedule.Pace;
import dev.hapax.testkit.schedule.Scenario;
import dev.hapax.testkit.schedule.Scheduler;
import dev.hapax.testkit.schedule.Weaver;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * The races that the engine guards against, each tried in full: one thread is stalled at each of its points in turn,
 * while others do what would harm it. {@link RaceTest} looks for those that nobody has thought of.
 */
public class WindowTest {
    private static final int CHUNK_BYTES = 4096;
    private static final byte[] OLD = Rig.random(1, CHUNK_BYTES);
    private static final byte[] NEW = Rig.random(2, CHUNK_BYTES);
    private static final byte[] ZEROES = new byte[CHUNK_BYTES];

    @ParameterizedTest
    @ValueSource(
            classes = {
                CommitBesideAWrite.class,
                WriteBesideAWrite.class,
                SnapshotBesideASmallWrite.class,
                CheckpointWhileTheLogWraps.class,
                ReadOfAChunkBeingSwept.class,
                ReadOfARowBeingHandedDown.class,
                ReadThroughALayerBeingRemoved.class,
                CopyOfAChunkBeingCollected.class,
                WriteOfAChunkBeingCollected.class
            })
    void noStallBreaksAPromise(Class<? extends Scenario> window) throws Exception {
        assertThat(Weaver.load(window).run(0).caseCount()).as("points").isGreaterThan(5);
    }

    public static class CommitBesideAWrite extends Window {
        @Override
        void prepare() throws IOException {
            rig.volume("a", ZEROES);
            rig.volume("b", ZEROES);
            writeUnflushed("a", OLD);
        }

        @Override
        void stalled() throws IOException {
            rig.commits().committer().commit();
            cutPower(after -> {
                after.assertHolds("a", OLD);
                assertThat(after.read("b")).isIn(ZEROES, NEW);
            });
        }

        @Override
        void meanwhile() throws IOException {
            writeUnflushed("b", NEW);
        }
    }

    public static class WriteBesideAWrite extends CommitBesideAWrite {
        @Override
        void stalled() throws IOException {
            writeUnflushed("a", Rig.random(3, CHUNK_BYTES));
            inspectLater(rig.disk.imageAfterKill(0), after -> {
                after.assertHolds("a", Rig.random(3, CHUNK_BYTES));
                assertThat(after.read("b")).isIn(ZEROES, NEW);
            });
        }
    }

    /** The first chunk is left alone, since a look at the partition table would settle it. */
    public static class SnapshotBesideASmallWrite extends Window {
        @Override
        void prepare() throws IOException {
            rig.volume("a", new byte[3 * CHUNK_BYTES]);
        }

        @Override
        void stalled() throws IOException {
            rig.admin().snapshot("a", "then");
            byte[] seen = rig.read("a@then");
            assertThat(List.of(seen[CHUNK_BYTES], seen[2 * CHUNK_BYTES]))
                    .as("the later write without the earlier")
                    .isNotEqualTo(List.of((byte) 0, NEW[0]));
        }

        @Override
        void meanwhile() throws IOException {
            writeUnflushed("a", CHUNK_BYTES, Rig.random(1, 512));
            writeUnflushed("a", 2 * CHUNK_BYTES, NEW);
        }
    }

    public static class CheckpointWhileTheLogWraps extends Window {
        @Override
        void prepare() throws IOException {
            rig.volume("a", OLD);
            rig.volume("b", ZEROES);
        }

        @Override
        void stalled() throws IOException {
            rig.commits().checkpointer().run();
        }

        @Override
        void meanwhile() throws IOException {
            // Each commit takes a page, and its parity another. These fill the log once, but for its last.
            for (int count = 1; count < LOG_BYTES / 8192; count++) {
                rig.write("b", 0, count % 2 == 0 ? ZEROES : OLD);
            }
            cutPower(after -> {
                after.assertHolds("a", OLD);
                after.assertHolds("b", OLD);
            });
        }
    }

    public static class ReadOfAChunkBeingSwept extends Window {
        /** The chunk is unused at the last checkpoint, and in use again since. */
        @Override
        void prepare() throws IOException {
            rig.volume("a", OLD);
            rig.write("a", 0, ZEROES);
            rig.commits().checkpointer().run();
            rig.write("a", 0, OLD);
        }

        /** A request that ends by trimming the chunk holds the sweeper up, so the read begins after the condemning. */
        @Override
        void earlier(Scheduler scheduler) {
            Engine engine = rig.store.engine();
            scheduler.add(
                    "trim",
                    Pace.STEADY,
                    () -> engine.context.inFlight().run(() -> {
                        Scheduler.sleep(STEP.multipliedBy(3));
                        rig.write("a", 0, ZEROES);
                    }));
            scheduler.add("sweep", Pace.STEADY, () -> {
                Scheduler.sleep(STEP.dividedBy(2));
                engine.collector.sweep(Progress.NONE);
                assertThat(engine.collector.stats().droppedChunkCount()).isOne();
            });
        }

        @Override
        void stalled() throws IOException {
            assertThat(rig.read("a")).isIn(OLD, ZEROES);
        }
    }

    public static class ReadOfARowBeingHandedDown extends Window {
        @Override
        void prepare() throws IOException {
            rig.volume("a", OLD);
            rig.admin().snapshot("a", "gone");
            // With as many rows as its parent, the child is the one that stays.
            rig.admin().resize("a", 1 << 20, false);
            rig.write("a", 512 << 10, NEW);
            rig.admin().delete("a@gone");
            cleanUntilRowsMove();
        }

        @Override
        void stalled() throws IOException {
            try (BlockDevice device = rig.attach("a")) {
                assertThat(Rig.read(device, 0, CHUNK_BYTES)).isEqualTo(OLD);
            }
        }

        @Override
        void meanwhile() throws IOException {
            cleanOn();
        }
    }

    /** The layer that goes has no rows, so the cleaner has nothing else to wait for. */
    public static class ReadThroughALayerBeingRemoved extends ReadOfARowBeingHandedDown {
        @Override
        void prepare() throws IOException {
            rig.volume("a", OLD);
            rig.admin().snapshot("a", "kept");
            rig.admin().snapshot("a", "gone");
            rig.admin().delete("a@gone");
            rig.store.engine().collector.cleanSomeLayers(1);
        }
    }

    public static class CopyOfAChunkBeingCollected extends Window {
        @Override
        void prepare() throws IOException {
            rig.volume("source", OLD);
            rig.volume("target", ZEROES);
        }

        @Override
        void stalled() throws IOException {
            try (BlockDevice source = rig.attach("source");
                    BlockDevice target = rig.attach("target")) {
                target.copyFrom(source, 0, 0, CHUNK_BYTES);
            }
            assertThat(rig.read("target")).isIn(OLD, NEW);
        }

        @Override
        void meanwhile() throws IOException {
            rig.write("source", 0, NEW);
            rig.collect();
        }
    }

    public static class WriteOfAChunkBeingCollected extends CopyOfAChunkBeingCollected {
        @Override
        void stalled() throws IOException {
            writeUnflushed("target", OLD);
            rig.assertHolds("target", OLD);
        }
    }

    abstract static class Window implements Scenario {
        static final int LOG_BYTES = 64 << 10;
        /** Longer than any of the threads needs. */
        static final Duration STEP = Duration.ofMillis(500);

        Rig rig;
        private final List<Io.Action> afterwards = new ArrayList<>();

        interface Inspection {
            void run(Rig recovered) throws IOException;
        }

        abstract void prepare() throws IOException;

        /** Adds the threads that start a step before the stalled one. */
        void earlier(Scheduler scheduler) {}

        abstract void stalled() throws IOException;

        /** Starts a step after the stalled thread, which goes on a few steps later. */
        void meanwhile() throws IOException {}

        /** Runs once the threads have ended. */
        void atLast() throws IOException {}

        @Override
        public Result run(long seed) throws IOException {
            SimulatedDisk empty;
            try (Rig first = rigOn(new SimulatedDisk(seed)).create()) {
                empty = first.disk;
            }
            for (int point = 0; ; point++) {
                try (Rig opened = rigOn(empty.imageAfterKill(seed)).open(Store.Mode.OPEN)) {
                    rig = opened;
                    if (!runStallingAt(point)) {
                        return new Result(point, 0);
                    }
                } catch (IOException | AssertionError e) {
                    throw new AssertionError(getClass().getSimpleName() + ", stalled at point " + point + ": " + e, e);
                }
            }
        }

        /** Returns false if the thread has no such point. */
        private boolean runStallingAt(int point) throws IOException {
            prepare();
            Scheduler scheduler = new Scheduler(0);
            earlier(scheduler);
            scheduler.add("stalled", Pace.stallingAt(point, STEP.multipliedBy(4)), () -> {
                Scheduler.sleep(STEP);
                stalled();
            });
            scheduler.add("meanwhile", Pace.STEADY, () -> {
                Scheduler.sleep(STEP.multipliedBy(2));
                meanwhile();
            });
            scheduler.run();
            atLast();
            rig.assertSound();
            while (!afterwards.isEmpty()) {
                afterwards.remove(0).run();
            }
            return scheduler.pointCount("stalled") > point;
        }

        /** Has a copy of the store lose power now. It is recovered and inspected once the threads have ended. */
        void cutPower(Inspection inspection) {
            inspectLater(rig.disk.imageAfterPowerCut(rig.disk.stepCount()), inspection);
        }

        void inspectLater(SimulatedDisk image, Inspection inspection) {
            afterwards.add(() -> {
                try (Rig recovered = rigOn(image).open(Store.Mode.OPEN)) {
                    inspection.run(recovered);
                    recovered.assertSound();
                }
            });
        }

        void writeUnflushed(String name, byte[] content) throws IOException {
            writeUnflushed(name, 0, content);
        }

        void writeUnflushed(String name, long offset, byte[] content) throws IOException {
            try (BlockDevice device = rig.attach(name)) {
                device.write(offset, ByteBuffer.wrap(content));
            }
        }

        /** Takes a merge of two layers that have rows past its counting, at whose end it waits for earlier requests. */
        void cleanUntilRowsMove() throws IOException {
            for (int step = 0; step < 3; step++) {
                rig.store.engine().collector.cleanSomeLayers(1);
            }
        }

        void cleanOn() throws IOException {
            rig.store.engine().collector.cleanSomeLayers(Long.MAX_VALUE);
        }

        private static Rig rigOn(SimulatedDisk disk) {
            Rig rig = new Rig(0);
            rig.disk = disk;
            rig.tuning = Rig.tuning(32 << 10, LOG_BYTES, false);
            return rig;
        }
    }
}
