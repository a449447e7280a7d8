package dev.hapax.engine.reorder;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.ChunkAddress;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class ClaimsTest {
    @Test
    void beyondItsMemoryItKeepsWellUsedContainersWholeAndForgetsTheRest() {
        Claims claims = new Claims(1000, 4096);
        IntStream.range(0, 100).forEach(slot -> claims.add(new ChunkAddress(1, slot)));
        claims.add(new ChunkAddress(2, 0));
        assertThat(claims.contains(new ChunkAddress(1, 100))).isFalse();
        assertThat(claims.contains(new ChunkAddress(2, 0))).isTrue();

        LongStream.range(3, 100).forEach(id -> claims.add(new ChunkAddress(id, 0)));

        assertThat(claims.contains(new ChunkAddress(1, 100))).isTrue();
        assertThat(claims.contains(new ChunkAddress(2, 0))).isFalse();
        assertThat(claims.contains(new ChunkAddress(99, 0))).isTrue();
        assertThat(claims.contains(new ChunkAddress(99, 1))).isFalse();
        assertThat(claims.contains(new ChunkAddress(1001, 7))).isTrue();
    }
}
