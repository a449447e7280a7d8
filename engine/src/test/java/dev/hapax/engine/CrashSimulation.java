package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Iterables;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.runtime.Io;
import dev.hapax.testkit.SimulatedDisk;
import dev.hapax.testkit.SimulatedDisk.Fault;
import dev.hapax.testkit.crash.Workload;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import java.util.function.Predicate;

/**
 * Runs the engine, without threads, on a simulated disk, and examines the states that crashes could leave. Each state
 * must recover, hold what its {@link Workload} was promised, and pass a check. Its recovery is crashed in turn.
 */
final class CrashSimulation {
    private static final int VOLUME_BYTES = 384 << 10;
    private static final int MAX_NESTING = 3;

    private final IndexKind index;
    private final long seed;
    private final SplittableRandom random;
    private final Deque<State> pending = new ArrayDeque<>();
    private Predicate<Path> withheld = path -> false;
    private boolean inBucket;
    private int stateCount;

    /** What a crash left, and how it came about. {@code created} is false while there may be no store yet. */
    record State(
            String story, SimulatedDisk disk, BucketHistory bucket, Workload promises, boolean created, int nesting) {
        State copy(String sequel, long seed) {
            return new State(
                    story + sequel,
                    disk.imageAfterKill(seed),
                    bucketImage(seed),
                    promises.fork(seed),
                    created,
                    nesting);
        }

        BucketHistory bucketImage(long seed) {
            return bucket == null ? null : bucket.image(seed);
        }
    }

    CrashSimulation(IndexKind index, long seed) {
        this.index = index;
        this.seed = seed;
        this.random = new SplittableRandom(seed);
    }

    /** Makes the disk ignore syncs of some paths, once the store has been created. */
    CrashSimulation withholdingSyncs(Predicate<Path> paths) {
        withheld = paths;
        return this;
    }

    /** Keeps the containers in a bucket, which is faulty in random lives. Each state must also restore from it alone. */
    CrashSimulation inBucket() {
        inBucket = true;
        return this;
    }

    int stateCount() {
        return stateCount;
    }

    /** Crashes at every step from the creation of a store to its close. Returns a description of the steps. */
    List<String> crashAtEveryStep(int requestCount) {
        Life life = new Life(emptyDisk(), 1, random.nextLong());
        life.run(requestCount, false);
        examinePending();
        return life.steps;
    }

    /** Fails each step of a recovery, some requests and a close in turn. The requests go on, and then it crashes. */
    void failEveryStep(int requestCount) {
        Life before = new Life(emptyDisk(), 0, random.nextLong());
        before.closes = false;
        before.run(60, false);
        State start = before.crash("the end", true);
        long lifeSeed = random.nextLong();
        Life dryRun = new Life(start.copy("", lifeSeed), 0, lifeSeed);
        dryRun.run(requestCount, false);
        for (int step = 0; step < dryRun.steps.size(); step++) {
            for (Fault fault : List.of(Fault.IO_ERROR, Fault.NO_SPACE)) {
                Life life = new Life(
                        start.copy(", " + fault + " at step " + step + " (" + dryRun.steps.get(step) + ")", lifeSeed),
                        0,
                        lifeSeed);
                life.rig.disk.failAtStep(step, fault);
                life.closes = step >= dryRun.stepsBeforeClose;
                life.run(requestCount, true);
                pending.add(life.crash("the end", random.nextBoolean()));
                examinePending();
            }
        }
    }

    /** Takes one store through many lives, some with faults or a full disk, and crashes each at random steps. */
    void crashAtRandom(int lifeCount, int requestCount) {
        State state = emptyDisk();
        for (int count = 0; count < lifeCount; count++) {
            Life life = new Life(state, 40, random.nextLong());
            int trouble = count == 0 ? -1 : random.nextInt(5);
            if (trouble == 0) {
                life.rig.disk.failAtStep(random.nextInt(2 * requestCount), Fault.IO_ERROR);
            } else if (trouble == 1) {
                random.ints(4, 0, 3 * requestCount).forEach(step -> life.rig.disk.failAtStep(step, Fault.NO_SPACE));
            } else if (trouble == 2) {
                life.fillsDisk = true;
            }
            life.closes = false;
            life.bucketFaultOdds = inBucket && count > 0 ? random.nextInt(4, 40) : 0;
            life.run(requestCount, (trouble >= 0 && trouble <= 2) || life.bucketFaultOdds > 0);
            examinePending();
            State end = life.crash("the end", random.nextBoolean());
            state = new State(
                    "life " + (count + 1) + " (after trouble " + trouble + ")",
                    end.disk,
                    end.bucket,
                    end.promises,
                    true,
                    0);
        }
    }

    private State emptyDisk() {
        return new State(
                "a new store",
                new SimulatedDisk(random.nextLong()),
                inBucket ? new BucketHistory(seed, new Workload("v", VOLUME_BYTES, seed)) : null,
                new Workload("v", VOLUME_BYTES, random.nextLong()),
                false,
                0);
    }

    private void examinePending() {
        while (!pending.isEmpty()) {
            State state = pending.pop();
            Life life = new Life(state, state.nesting < MAX_NESTING ? 120 : 0, random.nextLong());
            life.closes = false;
            life.run(4, false);
            stateCount++;
        }
    }

    /** One process: it recovers, is verified, serves requests and perhaps closes the store. */
    private final class Life {
        private final State start;
        private final SplittableRandom choices;
        private final Rig rig = new Rig(0);
        private final RigTarget target = new RigTarget(rig);
        private final List<String> steps = new ArrayList<>();
        private boolean created;
        private boolean closes = true;
        private boolean fillsDisk;
        private int bucketFaultOdds;
        private int stepsBeforeClose;

        /** Leaves a state to examine at one step in {@code crashOdds}, or at none for 0. */
        Life(State start, int crashOdds, long lifeSeed) {
            this.start = start;
            this.choices = new SplittableRandom(lifeSeed);
            created = start.created;
            rig.disk = start.disk;
            rig.index = IndexSettings.of(index);
            Consumer<String> beforeStep = step -> {
                // Creation writes MapDB's first 2 MiB page by page, three times. One page stands for its neighbours.
                boolean skipped = !created && step.equals(Iterables.getLast(steps, ""));
                skipped |= inBucket && BucketHistory.isSkipped(step, crashOdds == 1);
                if (crashOdds > 0 && !skipped && random.nextInt(crashOdds) == 0) {
                    // A kill loses nothing by itself, so it matters only for what follows it.
                    pending.add(
                            crash("step " + steps.size() + " (" + step + ")", crashOdds == 1 || random.nextInt(4) > 0));
                }
                steps.add(step);
            };
            rig.disk.beforeEachStep(beforeStep);
            if (start.bucket != null) {
                start.bucket.attach(rig, start.promises, beforeStep);
            }
        }

        State crash(String moment, boolean powerCut) {
            long imageSeed = random.nextLong();
            SimulatedDisk image =
                    powerCut ? rig.disk.imageAfterPowerCut(imageSeed) : rig.disk.imageAfterKill(imageSeed);
            image.setCapacityBytes(Long.MAX_VALUE);
            String story = start.story + (powerCut ? ", power cut at " : ", kill at ") + moment;
            return new State(
                    story,
                    image,
                    start.bucketImage(imageSeed),
                    start.promises.fork(imageSeed),
                    created,
                    start.nesting + 1);
        }

        /** With {@code faulty}, any call may fail; it may still not break a promise. */
        void run(int requestCount, boolean faulty) {
            try {
                if (start.bucket != null) {
                    start.bucket.verifyRestore(choices.nextLong());
                }
                if (attempt(() -> recover(faulty), faulty)) {
                    if (bucketFaultOdds > 0) {
                        rig.bucket.setFaultOdds(bucketFaultOdds);
                    }
                    for (int count = 0; count < requestCount; count++) {
                        attempt(this::request, faulty);
                    }
                    stepsBeforeClose = steps.size();
                    if (closes) {
                        attempt(rig::close, faulty);
                    }
                }
                abandon();
            } catch (IOException | RuntimeException | AssertionError e) {
                throw new AssertionError("Seed " + seed + " on " + index + ": " + start.story + ": " + e, e);
            }
        }

        private boolean attempt(Io.Action action, boolean faulty) throws IOException {
            try {
                action.run();
                return true;
            } catch (IOException e) {
                if (!faulty || e instanceof DamageException || e instanceof RefusedException) {
                    throw e;
                }
                return false;
            }
        }

        private void recover(boolean faulty) throws IOException {
            boolean absent = !created && StoreFolders.presence(rig.disk, Rig.FOLDER) == Store.Presence.EMPTY;
            rig.open(absent ? Store.Mode.CREATE : Store.Mode.OPEN);
            created = true;
            rig.disk.withholdSyncs(withheld);
            start.promises.verifyAfterCrash(target);
            if (!faulty) {
                // A check rightly reports a chunk index that a fault has stopped.
                rig.assertSound();
            }
        }

        /** A client's request, or one of the jobs that a server does in the background. */
        private void request() throws IOException {
            Engine engine = rig.store.engine();
            if (start.bucket != null && choices.nextInt(12) == 0) {
                start.bucket.publish(rig);
            }
            switch (choices.nextInt(60)) {
                case 0, 1 -> engine.indexes.indexer().flush();
                case 2, 3 -> engine.indexes.indexer().maintain();
                case 4 -> engine.indexes.bloom().maintain();
                case 5 -> engine.indexes.bloom().flush();
                case 6, 7 -> engine.collector.maintain();
                case 8 -> engine.commits.committer().commit();
                case 9 -> {
                    if (choices.nextInt(4) == 0) {
                        rig.admin().reindex(rig.index, Progress.NONE);
                    }
                }
                case 10, 11, 12 -> {
                    if (fillsDisk) {
                        // Another program takes the room, or gives it back.
                        rig.disk.setCapacityBytes(rig.disk.treeBytes(Rig.FOLDER) + (1L << choices.nextInt(10, 23)));
                    }
                }
                default -> start.promises.step(target);
            }
        }

        /** Frees the store's native memory, and leaves the disk as it is. */
        private void abandon() {
            SimulatedDisk used = rig.disk;
            rig.disk = used.kill();
            try {
                if (rig.store != null) {
                    rig.close();
                }
            } catch (IOException e) {
                assertThat(used.hasCrashed()).isTrue();
            }
        }
    }
}
