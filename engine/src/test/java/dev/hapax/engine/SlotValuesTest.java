package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.io.Packer;
import dev.hapax.core.io.Unpacker;
import dev.hapax.engine.tables.SlotValues;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.api.Test;

class SlotValuesTest {
    @Test
    void runsAddUpAndAreStoredAsTheirArraysWouldBe() {
        Random random = new Random(1);
        for (int round = 0; round < 500; round++) {
            long[] one = random.longs(random.nextInt(30), -1, 2).toArray();
            long[] other = random.longs(random.nextInt(30), 0, 2).toArray();
            long[] expected = Arrays.copyOf(other, one.length);
            Arrays.setAll(expected, slot -> expected[slot] + one[slot]);

            SlotValues sum = SlotValues.of(one).plus(SlotValues.of(other));

            byte[] stored = sum.write(new Packer()).toArray();
            assertThat(stored).isEqualTo(new Packer().runs(expected).toArray());
            SlotValues read = SlotValues.read(new Unpacker(stored));
            assertThat(read.toArray()).isEqualTo(expected);
            for (int slot = 0; slot < 32; slot++) {
                assertThat(read.get(slot)).isEqualTo(slot < expected.length ? expected[slot] : 0);
            }
        }
    }
}
