package dev.hapax.containers;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Random;
import org.junit.jupiter.api.Test;

class RunningSumsTest {
    @Test
    void theyAgreeWithAPlainArray() {
        Random random = new Random(1);
        for (int round = 0; round < 300; round++) {
            int count = round % 50;
            int spread = new int[] {1, 3, 65_536}[round % 3];
            int[] sums = new int[count + 1];
            for (int index = 0; index < count; index++) {
                sums[index + 1] = sums[index] + 6 + random.nextInt(index == count - 1 ? 65_536 : spread);
            }

            RunningSums packed = new RunningSums(sums, count);

            assertThat(packed.indexAt(sums[count])).isEqualTo(count);
            for (int index = 0; index < count; index++) {
                assertThat(new int[] {
                            packed.before(index + 1),
                            packed.get(index),
                            packed.indexAt(sums[index]),
                            packed.indexAt(sums[index + 1] - 1)
                        })
                        .containsExactly(sums[index + 1], sums[index + 1] - sums[index], index, index);
            }
        }
    }
}
