package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Iterables;
import dev.hapax.containers.ContainerStore;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.RefusedException;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.runtime.Maintenance.Job;
import dev.hapax.testkit.SimulatedDisk;
import dev.hapax.testkit.crash.BrokenPromise;
import dev.hapax.testkit.crash.Workload;
import dev.hapax.testkit.schedule.Scheduler;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.function.Predicate;

/**
 * One simulated process: it recovers, is verified, serves requests and perhaps closes the store. The first
 * workload takes turns with the background jobs on the caller's thread; or all race with them, each on a thread of a
 * {@link Scheduler}.
 */
final class Life {
    private static final int ALERT_STEPS = 8;
    private static final int ALERT_ODDS = 16;

    final List<String> steps = new ArrayList<>();
    /** What crashes at some of its steps would have left. */
    final List<CrashState> crashes = new ArrayList<>();

    /** Whether any call may fail. It may still not break a promise. */
    boolean faulty;

    Predicate<Path> withheld = path -> false;
    boolean races;
    boolean closes;
    boolean scrubsFirst;
    boolean fillsDisk;
    int bucketFaultOdds;
    int stepsBeforeClose;
    long trace;

    private final Rig rig;
    private final RigTarget target;
    private final CrashState start;
    private final int crashOdds;
    private final SplittableRandom choices;
    private final SplittableRandom images;
    private boolean created;
    private boolean indexInDoubt;
    private boolean powerLost;
    private boolean reindexing;
    private int alertStepCount;
    private int requestsLeft;

    /** Leaves a state in {@link #crashes} at one step in {@code crashOdds}, or at none for 0. */
    Life(Rig rig, CrashState start, int crashOdds, long seed) {
        this.rig = rig;
        this.target = new RigTarget(rig);
        this.start = start;
        this.crashOdds = crashOdds;
        this.choices = new SplittableRandom(seed);
        this.images = choices.split();
        created = start.created();
        indexInDoubt = start.indexInDoubt();
        powerLost = start.powerLost();
        rig.random = new Random(seed);
        rig.scrubInterval = Duration.ofHours(1);
        rig.disk = start.disk();
        rig.disk.beforeEachStep(this::beforeStep);
        if (start.bucket() != null) {
            start.bucket().attach(rig, start.promises(), this::beforeStep);
        }
    }

    private void beforeStep(String step) {
        // Creation writes MapDB's first 2 MiB page by page, and so does making a copy. One page stands for its
        // neighbours.
        boolean skipped = (!created || scrubsFirst || step.contains("blocks.new"))
                && steps.subList(Math.max(0, steps.size() - 2), steps.size()).contains(step)
                && step.startsWith("write");
        skipped |= start.bucket() != null && BucketHistory.isSkipped(step, crashOdds == 1);
        // What a stalled thread does next rests on what it saw long ago.
        alertStepCount = Scheduler.wasStalled() ? ALERT_STEPS : alertStepCount - 1;
        if (crashOdds > 0 && !skipped && images.nextInt(alertStepCount > 0 ? ALERT_ODDS : crashOdds) == 0) {
            String moment = "step " + steps.size() + " (" + step + ")";
            boolean powerCut = crashOdds == 1 || images.nextInt(3) > 0;
            crashes.add(crash(moment, powerCut));
            if (crashOdds == 1 && created && !step.startsWith("sync") && !step.equals(Iterables.getLast(steps, ""))) {
                crashes.add(crash(moment, false));
            }
        }
        steps.add(step);
    }

    String story() {
        return start.story();
    }

    CrashState crash(String moment, boolean powerCut) {
        long seed = images.nextLong();
        SimulatedDisk image =
                powerCut ? start.disk().imageAfterPowerCut(seed) : start.disk().imageAfterKill(seed);
        image.setCapacityBytes(Long.MAX_VALUE);
        return new CrashState(
                start.story() + (powerCut ? ", power cut at " : ", kill at ") + moment,
                image,
                start.bucketImage(seed),
                start.promises().fork(seed),
                created,
                indexInDoubt || reindexing || faulty,
                powerLost || powerCut,
                start.harmed(),
                start.nesting() + 1);
    }

    /** Recovers, and then serves about so many requests. */
    void run(int requestCount) throws IOException {
        if (start.bucket() != null) {
            start.bucket().verifyRestore(rig, choices.nextLong());
        }
        if (attempt(this::recover)) {
            if (bucketFaultOdds > 0) {
                rig.bucket.setFaultOdds(bucketFaultOdds);
            }
            if (races) {
                race(requestCount);
            } else {
                takeTurns(requestCount);
            }
            stepsBeforeClose = steps.size();
            if (closes) {
                attempt(rig::close);
            }
        }
        abandon();
    }

    private boolean attempt(Io.Action action) throws IOException {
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

    private void recover() throws IOException {
        boolean absent = !created && StoreFolders.presence(rig.disk, Rig.FOLDER) == Store.Presence.EMPTY;
        rig.open(absent ? Store.Mode.CREATE : Store.Mode.OPEN);
        created = true;
        rig.disk.withholdSyncs(withheld);
        if (scrubsFirst) {
            rig.now = rig.now.plus(Duration.ofDays(365));
            rig.scrub();
        }
        if (powerLost) {
            start.promises().verifyAfterCrash(target);
        } else {
            start.promises().verifyAfterKill(target);
        }
        powerLost = false;
        // A fault may stop the chunk index, and a check rightly reports that.
        if (!faulty) {
            if (indexInDoubt || start.harmed()) {
                rig.store.awaitChunkIndex(Progress.NONE);
            }
            start.promises().ballast().verifyDeduplicates(target);
            rig.assertSound();
            assertThat(rig.disk.exists(Rig.SET_ASIDE) && !start.harmed())
                    .as("a crash alone had files set aside")
                    .isFalse();
            if (!start.harmed()
                    && !indexInDoubt
                    && steps.stream().anyMatch(step -> step.matches("create .*/chunks-\\w+"))) {
                throw new BrokenPromise("the crash cost a rebuild of the chunk index");
            }
            indexInDoubt = false;
        }
    }

    private void takeTurns(int requestCount) throws IOException {
        for (int count = 0; count < requestCount; count++) {
            attempt(() -> {
                if (start.bucket() != null && choices.nextInt(12) == 0) {
                    start.bucket().publish(rig);
                }
                if (choices.nextInt(4) == 0) {
                    chore();
                } else {
                    start.promises().workloads().get(0).step(target);
                }
            });
        }
    }

    /** One of the things that happen beside the workloads. */
    private void chore() throws IOException {
        Engine engine = rig.store.engine();
        switch (choices.nextInt(25)) {
            case 0, 1 -> engine.indexes.indexer().flush();
            case 2, 3 -> engine.indexes.indexer().maintain();
            case 4 -> engine.indexes.maintain();
            case 5 -> engine.indexes.bloom().flush();
            case 6, 7 -> engine.collector.maintain();
            case 8 -> engine.commits.committer().commitAtLeisure();
            case 9 -> {
                if (choices.nextInt(4) == 0) {
                    reindexing = true;
                    rig.admin().reindex(rig.index, Progress.NONE);
                    reindexing = false;
                }
            }
            case 10, 11, 12 -> {
                if (fillsDisk) {
                    // Another program takes the room, or gives it back.
                    rig.disk.setCapacityBytes(rig.disk.treeBytes(Rig.FOLDER) + (1L << choices.nextInt(10, 23)));
                }
            }
            case 13, 14 -> {
                rig.now = rig.now.plus(rig.scrubInterval);
                for (int left = choices.nextInt(1, 8); left > 0; left--) {
                    engine.checker.scrub().step();
                }
            }
            case 15, 16 -> rig.reorderEverything();
            case 17 -> engine.reorderer.maintain();
            case 18 -> {
                if (choices.nextInt(4) == 0 || engine.metadata.tree().wantsRebuild()) {
                    engine.commits.checkpointer().rebuildTreeSome();
                }
            }
            case 19 -> engine.collector.recompressor().recompressAll(Progress.NONE);
            case 20 -> engine.collector.recompressor().maintain();
            default -> start.promises().ballast().step(target);
        }
    }

    private void race(int requestCount) {
        requestsLeft = requestCount;
        Scheduler scheduler = new Scheduler(choices.nextLong());
        List<Workload> workloads = start.promises().workloads();
        for (Workload workload : workloads) {
            repeat(scheduler, new Job("client " + workloads.indexOf(workload), 0, client(workload, workloads)));
        }
        repeat(scheduler, new Job("administrator", 200, () -> {
            int dice = choices.nextInt(24);
            if (dice == 0 && !faulty) {
                rig.assertSound();
            } else if (dice < 12) {
                rig.collect();
            } else if (dice < 15) {
                rig.reorderEverything();
            } else {
                chore();
            }
        }));
        repeat(scheduler, new Job("container", 100, this::writeSealedContainers));
        rig.store.engine().jobs().forEach(job -> repeat(scheduler, job));
        scheduler.run();
        trace = scheduler.trace();
    }

    /** Clients differ. Some mostly read and copy the others' volumes, and some never wait for a checkpoint. */
    private Io.Action client(Workload workload, List<Workload> all) {
        int visitPercent = choices.nextBoolean() ? 10 : 90;
        boolean checkpoints = choices.nextInt(3) > 0;
        return () -> {
            if (choices.nextInt(100) < visitPercent) {
                workload.visit(target, all.get(choices.nextInt(all.size())));
            } else {
                requestsLeft--;
                if (checkpoints) {
                    workload.step(target);
                } else {
                    workload.stepWithoutCheckpoint(target);
                }
            }
        };
    }

    private void repeat(Scheduler scheduler, Job job) {
        // A life is short, so the jobs come round sooner than they really do.
        Duration pause = Duration.ofMillis(job.pauseMillis()).dividedBy(1 << choices.nextInt(6));
        scheduler.add(job.name(), () -> {
            while (requestsLeft > 0) {
                attempt(job.work());
                Scheduler.sleep(pause);
            }
        });
    }

    /** What the threads of the containers do. */
    private void writeSealedContainers() throws IOException {
        ContainerStore containers = rig.store.engine().containers.unwritten();
        ChunkAddress open = containers.visitOpen(new ChunkAddress(0, 0), (address, fingerprint, chunk) -> {});
        containers.awaitWrittenBefore(open.containerId());
    }

    /** Frees the store's native memory, and leaves the disk as it is. */
    private void abandon() {
        rig.disk.kill();
        try {
            if (rig.store != null) {
                rig.close();
            }
        } catch (IOException e) {
            assertThat(rig.disk.hasCrashed()).isTrue();
        }
    }
}
