package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.engine.api.StoreStats;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.SplittableRandom;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The sampling, with room for few hashes. {@code ImportTest} holds the exact count against a real store. */
class EstimatorTest {
    private static final int MIB = 1 << 20;

    @ParameterizedTest
    @EnumSource(names = {"FIXED", "FASTCDC"})
    void aSampleOfBoundedSizeGivesNearlyTheFullCount(ChunkerKind chunker) throws IOException {
        int maxHashCount = 4096;
        Estimator sampling = new Estimator(chunker, maxHashCount);
        for (int firstSeed : new int[] {0, 64}) {
            for (int index = 0; index < 128; index++) {
                sampling.write((long) index * MIB, piece(firstSeed + index));
                assertThat(sampling.hashCount()).isLessThan(maxHashCount);
            }
            Estimator.Share share = sampling.endImage();
            assertThat(share.mappedBytes()).isEqualTo(128L * MIB);
            assertThat(share.newBytes()).isCloseTo((128L - firstSeed) * MIB, withinPercentage(10));
        }
        StoreStats.Space space = sampling.space();
        assertThat(space.uniqueBytes()).isCloseTo(192L * MIB, withinPercentage(5));
        assertThat(space.storedBytes()).isCloseTo((128L + 64 / 2) * MIB, withinPercentage(5));
    }

    /** From 128 on, half of each byte is zero. */
    private static ByteBuffer piece(int seed) {
        SplittableRandom random = new SplittableRandom(seed);
        ByteBuffer piece = ByteBuffer.allocate(MIB);
        while (piece.hasRemaining()) {
            piece.putLong(random.nextLong() & (seed < 128 ? -1 : 0x0f0f0f0f0f0f0f0fL));
        }
        return piece.flip();
    }
}
