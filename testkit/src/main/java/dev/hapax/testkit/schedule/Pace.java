package dev.hapax.testkit.schedule;

import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.SplittableRandom;

/** Says where one thread is interrupted. It is asked at each point that the thread passes. */
@FunctionalInterface
public interface Pace {
    /** The answer for no pause. One of 0 only ends the thread's turn. */
    long GO_ON = -1;

    /** The thread runs until it ends, sleeps or must wait. */
    Pace STEADY = place -> GO_ON;

    /** The pause in nanoseconds. {@code place} stands for the point and the one before it. */
    long pauseAt(int place);

    /** One stall, at the thread's point of that number, from 0. */
    static Pace stallingAt(int pointNumber, Duration stall) {
        int[] countdown = {pointNumber};
        return place -> countdown[0]-- == 0 ? stall.toNanos() : GO_ON;
    }

    /**
     * Short turns; and for one thread in five, stalls in which the others get through whole collections. If all
     * stalled, none would see the others move. A place is the likelier to stall the less often it has been passed, so
     * that rare paths get their share.
     */
    static Pace random(SplittableRandom random) {
        int turnPoints = 64 << random.nextInt(5);
        int stallOdds = random.nextInt(5) == 0 ? 16 << random.nextInt(3) : 0;
        Map<Integer, Integer> passCounts = new HashMap<>();
        return place -> {
            if (stallOdds > 0
                    && random.nextDouble() * stallOdds * Math.sqrt(passCounts.merge(place, 1, Integer::sum)) < 1) {
                return Scheduler.TICK_NANOS << random.nextInt(8, 15);
            }
            return random.nextInt(turnPoints) == 0 ? 0 : GO_ON;
        };
    }
}
