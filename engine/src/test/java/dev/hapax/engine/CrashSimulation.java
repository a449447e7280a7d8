package dev.hapax.engine;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.crypto.KeySource;
import dev.hapax.engine.runtime.Tuning;
import dev.hapax.filters.FilterKind;
import dev.hapax.testkit.SimulatedCrypto;
import dev.hapax.testkit.SimulatedDisk;
import dev.hapax.testkit.SimulatedDisk.Fault;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Predicate;

/**
 * Runs the engine on a simulated disk, and examines the states that crashes could leave. Each state must recover, hold
 * its {@link Promises}, deduplicate and pass a check. Its recovery is crashed in turn.
 */
final class CrashSimulation {
    private static final int MAX_NESTING = 3;

    private final IndexSettings index;
    private final long seed;
    private final SplittableRandom random;
    private final Deque<CrashState> pending = new ArrayDeque<>();
    private Predicate<Path> withheld = path -> false;
    private boolean inBucket;
    private KeySource key;

    /** It sees every life of every copy of the store that a crash leaves, and the restores of their buckets. */
    private SimulatedCrypto crypto;
    /** A random life is crashed at one step in so many. */
    private int crashOdds = 40;

    private int workloadCount = 1;
    private int volumeBytes = 384 << 10;
    private Tuning tuning = Rig.tuning(128 << 10, 512 << 10, false);
    private int stateCount;
    private long trace;

    CrashSimulation(IndexKind index, long seed) {
        this.index = IndexSettings.of(index);
        this.seed = seed;
        this.random = new SplittableRandom(seed);
        this.crypto = new SimulatedCrypto(seed);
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

    /**
     * Has four clients race with each other and the background jobs; the classes must be woven. The seed also picks the
     * sizes: threads meet more often in small volumes, and a small log wraps while one of them is stalled.
     */
    CrashSimulation racing() {
        workloadCount = 4;
        crashOdds = 1500;
        volumeBytes = (16 << 10) << (2 * random.nextInt(3));
        tuning = Rig.tuning((32 << 10) << (2 * random.nextInt(2)), (64 << 10) << random.nextInt(3), false);
        return this;
    }

    CrashSimulation encryptedIf(boolean encrypted) {
        key = encrypted ? Rig.key("secret") : null;
        return this;
    }

    CrashSimulation using(SimulatedCrypto other) {
        crypto = other;
        return this;
    }

    int stateCount() {
        return stateCount;
    }

    /** A hash of all that the racing threads did. */
    long trace() {
        return trace;
    }

    /** Crashes at every step from the creation of a store to its close. Returns a description of the steps. */
    List<String> crashAtEveryStep(int requestCount) {
        Life life = life(emptyDisk(), 1, random.nextLong());
        life.closes = true;
        run(life, requestCount);
        examinePending();
        return life.steps;
    }

    /** What befalls a stopped store's files. */
    interface Harm {
        void apply(SimulatedDisk disk) throws IOException;
    }

    /** Harms a store that was closed or killed, and crashes at every step of its recovery, its repairs and a scrub. */
    List<String> crashWhileMending(boolean killed, Harm harm) throws IOException {
        Life before = life(emptyDisk(), 0, random.nextLong());
        before.closes = !killed;
        run(before, 60);
        CrashState state = before.crash("the end", false).withHarm("then damage");
        harm.apply(state.disk());
        Life life = life(state, 1, random.nextLong());
        life.scrubsFirst = true;
        life.closes = true;
        run(life, 2);
        examinePending();
        return life.steps;
    }

    /** Fails each step of a recovery, some requests and a close in turn. The requests go on, and then it crashes. */
    void failEveryStep(int requestCount) {
        Life before = life(emptyDisk(), 0, random.nextLong());
        run(before, 60);
        CrashState start = before.crash("the end", true);
        long lifeSeed = random.nextLong();
        Life dryRun = life(start.copy("", lifeSeed), 0, lifeSeed);
        dryRun.faulty = true;
        dryRun.closes = true;
        run(dryRun, requestCount);
        for (int step = 0; step < dryRun.steps.size(); step++) {
            for (Fault fault : List.of(Fault.IO_ERROR, Fault.NO_SPACE)) {
                CrashState state =
                        start.copy(", " + fault + " at step " + step + " (" + dryRun.steps.get(step) + ")", lifeSeed);
                state.disk().failAtStep(step, fault);
                Life life = life(state, 0, lifeSeed);
                life.faulty = true;
                life.closes = step >= dryRun.stepsBeforeClose;
                run(life, requestCount);
                pending.add(life.crash("the end", random.nextBoolean()));
                examinePending();
            }
        }
    }

    /** Takes one store through many lives, some with faults or a full disk, and crashes each at random steps. */
    void crashAtRandom(int lifeCount, int requestCount) {
        CrashState state = emptyDisk();
        for (int count = 0; count < lifeCount; count++) {
            SimulatedDisk disk = state.disk();
            Life life = life(state, crashOdds, random.nextLong());
            int trouble = count == 0 ? -1 : random.nextInt(5);

            if (trouble == 0) {
                disk.failAtStep(random.nextInt(2 * requestCount), Fault.IO_ERROR);
            } else if (trouble == 1) {
                random.ints(4, 0, 3 * requestCount).forEach(step -> disk.failAtStep(step, Fault.NO_SPACE));
            } else if (trouble == 2) {
                life.fillsDisk = true;
            }
            life.races = workloadCount > 1;
            life.bucketFaultOdds = inBucket && count > 0 ? random.nextInt(4, 40) : 0;
            life.faulty = (trouble >= 0 && trouble <= 2) || life.bucketFaultOdds > 0;
            run(life, requestCount);
            examinePending();
            state = life.crash("the end", random.nextBoolean())
                    .retold("life " + (count + 1) + " (after trouble " + trouble + ")");
        }
        pending.add(state);
        examinePending();
    }

    private CrashState emptyDisk() {
        return new CrashState(
                "a new store",
                new SimulatedDisk(random.nextLong()),
                inBucket ? new BucketHistory(seed, Promises.none(workloadCount, volumeBytes, seed)) : null,
                Promises.none(workloadCount, volumeBytes, random.nextLong()),
                false,
                true,
                false,
                false,
                0);
    }

    private void examinePending() {
        while (!pending.isEmpty()) {
            CrashState state = pending.pop();
            run(life(state, state.nesting() < MAX_NESTING ? 3 * crashOdds : 0, random.nextLong()), 4);
            stateCount++;
        }
    }

    private Life life(CrashState start, int crashOdds, long lifeSeed) {
        Rig rig = new Rig(0);
        rig.key = key;
        rig.crypto = crypto;
        rig.index = index;
        rig.tuning = tuning;
        if (lifeSeed % 2 == 0) {
            // With the container cache, one entry of the chunk index stands for its whole container.
            rig.filters = rig.filters.stream()
                    .filter(kind -> kind != FilterKind.CONTAINER_CACHE)
                    .toList();
        }
        Life life = new Life(rig, start, crashOdds, lifeSeed);
        life.withheld = withheld;
        return life;
    }

    private void run(Life life, int requestCount) {
        try {
            life.run(requestCount);
            crypto.assertNoNonceRepeated();
        } catch (IOException | RuntimeException | AssertionError e) {
            throw new AssertionError("Seed " + seed + " on " + index.kind() + ": " + life.story() + ": " + e, e);
        }
        // The newest first, so that few wait at a time.
        life.crashes.forEach(pending::push);
        life.crashes.clear();
        trace = 31 * trace + life.trace;
    }
}
