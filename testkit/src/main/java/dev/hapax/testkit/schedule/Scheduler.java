package dev.hapax.testkit.schedule;

import static java.util.Objects.requireNonNull;

import com.google.common.util.concurrent.Uninterruptibles;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Runs threads of woven code one at a time, each at its {@link Pace}. Whenever one pauses, sleeps or must wait for a
 * lock, the seed picks the next from those that can run. Time is simulated, so sleeping costs nothing.
 */
public final class Scheduler {
    /** The woven code's {@code System.nanoTime}. Each point that a thread passes takes one tick. */
    static final AtomicLong CLOCK = new AtomicLong();

    static final long TICK_NANOS = 20_000;

    private static final long MAX_RUN_NANOS = Duration.ofMinutes(10).toNanos();
    private static final Duration PATIENCE = Duration.ofMinutes(3);

    private final SplittableRandom random;

    private final List<Actor> actors = new ArrayList<>();
    private final Map<String, Actor> byName = new HashMap<>();
    private final CountDownLatch done = new CountDownLatch(1);
    private final long startNanos = CLOCK.get();
    private volatile @Nullable AssertionError failure;
    private long trace;

    /** What a thread does. */
    @FunctionalInterface
    public interface Work {
        void run() throws Exception;
    }

    public Scheduler(long seed) {
        random = new SplittableRandom(seed);
    }

    /** Adds a thread whose pace follows from the seed. */
    public void add(String name, Work work) {
        add(name, Pace.random(random.split()), work);
    }

    public void add(String name, Pace pace, Work work) {
        Actor actor = new Actor(this, name, pace, work);
        actors.add(actor);
        byName.put(name, actor);
    }

    /** Returns once all threads have ended. Fails if one of them throws, or if they deadlock. */
    public void run() {
        actors.forEach(Thread::start);
        startNextTurn();
        if (!Uninterruptibles.awaitUninterruptibly(done, PATIENCE)) {
            throw stuck("a thread waits for something that is not woven");
        }
        if (failure != null) {
            throw failure;
        }
    }

    /** Lets the other threads run for a time on the simulated clock. */
    public static void sleep(Duration time) {
        Hooks.parkNanos(time.toNanos());
    }

    /** Whether the calling thread has been stalled since it last asked. */
    public static boolean wasStalled() {
        return Thread.currentThread() instanceof Actor actor && actor.takeStalled();
    }

    /** How many points a thread has passed. */
    public int pointCount(String name) {
        return requireNonNull(byName.get(name)).pointCount();
    }

    /** A hash of every point passed and every turn given, in order. */
    public long trace() {
        return trace;
    }

    List<Actor> actors() {
        return actors;
    }

    void passed(int site) {
        CLOCK.addAndGet(TICK_NANOS);
        trace = 31 * trace + site;
    }

    void startNextTurn() {
        List<Actor> free = actors.stream().filter(actor -> !actor.isBlocked()).toList();
        if (free.isEmpty()) {
            fail(stuck("the threads have deadlocked"));
        } else if (CLOCK.get() - startNanos > MAX_RUN_NANOS) {
            fail(stuck("the threads never end"));
        } else {
            long now = CLOCK.accumulateAndGet(
                    free.stream().mapToLong(Actor::wakeNanos).min().orElseThrow(), Math::max);
            List<Actor> awake =
                    free.stream().filter(actor -> actor.wakeNanos() <= now).toList();
            Actor next = awake.get(random.nextInt(awake.size()));
            trace = 31 * trace + next.getName().hashCode();
            next.startTurn();
        }
    }

    void ended(Actor actor) {
        actors.remove(actor);
        if (actors.isEmpty()) {
            done.countDown();
        } else {
            startNextTurn();
        }
    }

    /** Ends the run. The other threads never get another turn. */
    void fail(AssertionError cause) {
        failure = cause;
        done.countDown();
    }

    private AssertionError stuck(String reason) {
        return new AssertionError(actors.stream()
                .map(actor -> Arrays.stream(actor.getStackTrace())
                        .map(frame -> "\n\tat " + frame)
                        .collect(Collectors.joining("", "\n" + actor.getName(), "")))
                .collect(Collectors.joining("", reason, "")));
    }
}
