package dev.hapax.testkit;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import org.junit.jupiter.api.Test;

class FuzzTest {
    @Test
    void aFindingFailsTheTestAndShowsItsInput() {
        assertThatThrownBy(() -> Fuzz.run(Fragile.class, List.of(new byte[] {1, 2}, new byte[] {0x13, 0x37})))
                .isInstanceOf(AssertionError.class)
                .hasMessageContaining("on the input 13")
                .hasMessageContaining("planted bug");
    }

    public static final class Fragile {
        public static void fuzzerTestOneInput(byte[] input) {
            if (input.length > 1 && input[0] == 0x13) {
                throw new IllegalStateException("planted bug");
            }
        }
    }
}
