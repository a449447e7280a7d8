package dev.hapax.core;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class ClockCacheTest {
    private final ClockCache<Integer, String> cache = new ClockCache<>(1_000_000, value -> value.length() * 1000);

    private long presentCount(int fromKey, int toKey) {
        return IntStream.range(fromKey, toKey)
                .filter(key -> cache.getIfPresent(key) != null)
                .count();
    }

    @Test
    void aLoadThatAChangeOvertookIsNotKept() throws IOException {
        String loaded = cache.get(1, () -> {
            cache.changed(1, "new");
            return "old";
        });

        assertThat(loaded).isEqualTo("old");
        assertThat(cache.get(1, () -> "new")).isEqualTo("new");
        cache.changed(1, "newer");
        assertThat(cache.getIfPresent(1)).isEqualTo("newer");
        cache.changed(1, null);
        assertThat(cache.get(1, () -> "newest")).isEqualTo("newest");
    }

    @Test
    void whatIsUsedComesInAndStaysAmidMissesWithinTheBound() throws IOException {
        Random random = new Random(1);
        for (int cold = 1000; cold < 50_000; cold++) {
            cache.get(cold, () -> "c");
            if (cold > 5000) {
                cache.get(random.nextInt(500), () -> "h");
            }
        }

        assertThat(presentCount(0, 500)).isGreaterThan(490);
        assertThat(presentCount(0, 50_000)).isBetween(800L, 1000L);
    }

    @Test
    void aValueAboveTheBoundIsReturnedAndNotKept() throws IOException {
        assertThat(cache.get(1, () -> "x".repeat(2000))).hasSize(2000);
        assertThat(presentCount(0, 2)).isZero();
    }
}
