package dev.hapax.blockindex;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.chunk.Chunker;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;

class MappingTest {
    private static final long BASE = 5L * Mapping.BLOCK_BYTES;

    /** For each byte of the block, which byte of which chunk it is. */
    private static long[] expand(Mapping mapping) {
        long[] bytes = new long[Mapping.BLOCK_BYTES];
        for (Piece piece : mapping.pieces()) {
            for (int at = 0; at < piece.lengthBytes(); at++) {
                bytes[(int) (piece.start() - BASE) + at] = (piece.address() << 16) + piece.chunkOffset() + at;
            }
        }
        return bytes;
    }

    @Property(seed = "1", tries = 50)
    void replacingARangeChangesThatRangeAloneAndSurvivesEncoding(@ForAll long seed) {
        Random random = new Random(seed);
        Mapping mapping = Mapping.EMPTY;
        long[] expected = new long[Mapping.BLOCK_BYTES];
        for (int step = 0; step < 20; step++) {
            int length = random.nextInt(1, Chunker.MAX_BYTES);
            int start = random.nextInt(Mapping.BLOCK_BYTES - length + 1);
            Mapping source = random.nextInt(4) == 0
                    ? Mapping.EMPTY
                    : new Mapping(List.of(new Piece(
                            BASE + start, length, random.nextLong(1, 1L << 40), 0, (short) random.nextInt())));
            int from = start + random.nextInt(length);
            mapping = mapping.replace(BASE + from, BASE + start + length, source);
            System.arraycopy(expand(source), from, expected, from, start + length - from);
            assertThat(Mapping.decode(mapping.encode(BASE), BASE)).isEqualTo(mapping);
        }
        assertThat(Arrays.equals(expand(mapping), expected)).isTrue();
        assertThat(mapping.mappedBytes())
                .isEqualTo(Arrays.stream(expected).filter(value -> value != 0).count());
    }

    @Test
    void aRunTakesThreeBytesAChunk() {
        List<Piece> run = IntStream.range(0, 32)
                .mapToObj(index -> new Piece(index * 4096L, 4096, 1 + index, 0, (short) index))
                .toList();
        assertThat(new Mapping(run).encode(0)).hasSize(96);
    }
}
