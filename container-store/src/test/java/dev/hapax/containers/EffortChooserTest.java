package dev.hapax.containers;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class EffortChooserTest {
    private static final int COUNT = 1000;

    private boolean room = true;
    private double clockMillis;
    private final EffortChooser chooser = new EffortChooser(() -> room);

    /** How many of a thousand containers are compressed, on a medium that may fall behind when they are not. */
    private int compressedCount(double crowding, int ratio, boolean slowMedium) {
        int compressed = 0;

        for (int count = 0; count < COUNT; count++) {
            if (chooser.next() == Effort.QUICK) {
                compressed++;
                chooser.compressed(1000L * ratio, 1000, millis(20 * crowding, 20, 20 * (crowding - 1)));
            } else {
                // A fast medium stalls now and then, too, and so holds up six puts at once.
                boolean stalled = !slowMedium && count % 50 < 6;
                double waitMillis = slowMedium ? 90 : stalled ? 2000 : 20;
                double queuedMillis = slowMedium ? 1 : 10 * (crowding - 1);
                double startMillis = stalled ? clockMillis : clockMillis + 1;
                double endMillis = startMillis + 10 + queuedMillis + waitMillis;
                chooser.putUncompressed(4 << 20, millis(startMillis, 0, 0), millis(endMillis, 10, queuedMillis));
                clockMillis = stalled && count % 50 < 5 ? clockMillis : endMillis;
            }
        }
        return compressed;
    }

    private static ThreadTimes millis(double wall, double cpu, double queued) {
        return new ThreadTimes((long) (wall * 1e6), (long) (cpu * 1e6), (long) (queued * 1e6));
    }

    @Test
    void aLongQueueForTheCoresDoesNotPassForASlowMedium() {
        assertThat(compressedCount(9, 3, false)).isBetween(50, 80);
    }

    @Test
    void itFollowsTheCores() {
        assertThat(compressedCount(1.2, 3, false)).isEqualTo(COUNT);
        assertThat(compressedCount(2.5, 3, false)).isBetween(50, 80);
        assertThat(compressedCount(1.0, 3, false)).isGreaterThan(900);
    }

    @Test
    void aSlowMediumGetsNearlyAllCompressedUntilItIsFastAgain() {
        assertThat(compressedCount(2.5, 3, true)).isGreaterThan(940);
        for (int count = 0; count < 4; count++) {
            compressedCount(2.5, 3, false);
        }
        assertThat(compressedCount(2.5, 3, false)).isLessThan(80);
    }

    @Test
    void whatShrinksGreatlyIsAlwaysCompressed() {
        assertThat(compressedCount(2.5, 50, false)).isEqualTo(COUNT);
    }

    @Test
    void soIsEverythingWhenSpaceIsShort() {
        compressedCount(2.5, 3, false);
        room = false;
        assertThat(compressedCount(2.5, 3, false)).isEqualTo(COUNT);
    }
}
