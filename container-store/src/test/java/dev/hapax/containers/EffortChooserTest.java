package dev.hapax.containers;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class EffortChooserTest {
    private static final int COUNT = 1000;

    private boolean room = true;
    private final EffortChooser chooser = new EffortChooser(() -> room);

    /** How many of a thousand containers are compressed, on a medium that may fall behind when they are not. */
    private int compressedCount(double crowding, int ratio, boolean slowMedium) {
        int compressed = 0;

        for (int count = 0; count < COUNT; count++) {
            if (chooser.next() == Effort.QUICK) {
                compressed++;
                chooser.compressed(1000L * ratio, 1000, 1000, (long) (1000 * crowding));
            } else {
                // A fast medium stalls now and then, too.
                long waitMillis = slowMedium ? 90 : count % 20 == 0 ? 2000 : 20;
                chooser.putUncompressed(4 << 20, 10_000_000, (long) (10_000_000 * crowding) + waitMillis * 1_000_000);
            }
        }
        return compressed;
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
