package dev.hapax.core.chunk;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

class ChunkerContractTest {
    private static byte[] random(int length) {
        byte[] bytes = new byte[length];
        new Random(1).nextBytes(bytes);
        return bytes;
    }

    private static List<ByteBuffer> cut(ChunkerKind kind, byte[] bytes) {
        ByteBuffer data = ByteBuffer.wrap(bytes);
        List<ByteBuffer> chunks = new ArrayList<>();
        int from = 0;
        for (int cut = kind.chunker().nextCut(data, 0, bytes.length);
                cut >= 0;
                cut = kind.chunker().nextCut(data, from, bytes.length)) {
            chunks.add(data.slice(from, cut - from));
            from = cut;
        }
        return chunks;
    }

    @ParameterizedTest
    @CsvSource({"FIXED, 4096", "FASTCDC, 8192", "RABIN, 8192"})
    void keepsItsBoundsAndAverage(ChunkerKind kind, int average) {
        List<ByteBuffer> chunks = cut(kind, random(16 << 20));
        assertThat(chunks).allMatch(chunk -> chunk.limit() >= Chunker.MIN_BYTES && chunk.limit() <= Chunker.MAX_BYTES);
        assertThat((16 << 20) / chunks.size()).isBetween(average * 94 / 100, average * 106 / 100);
    }

    @ParameterizedTest
    @EnumSource
    void findsTheSameCutWhateverFollowsIt(ChunkerKind kind) {
        ByteBuffer data = ByteBuffer.wrap(random(1 << 17));
        for (int from = 0; from < 90_000; from += 997) {
            int cut = kind.chunker().nextCut(data, from, data.limit());
            assertThat(kind.chunker().nextCut(data, from, cut + 1)).isEqualTo(cut);
            assertThat(kind.chunker().nextCut(data, from, cut - 1)).isEqualTo(-1);
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"FASTCDC", "RABIN"})
    void findsItsChunksAgainAfterAShift(ChunkerKind kind) {
        byte[] bytes = random(1 << 20);
        Set<ByteBuffer> shifted = new HashSet<>(cut(kind, Arrays.copyOfRange(bytes, 4321, bytes.length)));
        cut(kind, bytes).forEach(shifted::remove);
        assertThat(shifted).hasSizeLessThan(4);
    }

    @ParameterizedTest
    @EnumSource(names = {"FASTCDC", "RABIN"})
    void cutsZeroesAtTheMaximum(ChunkerKind kind) {
        assertThat(cut(kind, new byte[4 * Chunker.MAX_BYTES])).hasSize(4);
    }

    /** Other cuts would stop new data from matching what stores already hold. */
    @ParameterizedTest
    @CsvSource({"FASTCDC, 921214667", "RABIN, 115134885"})
    void cutsWhereItAlwaysHas(ChunkerKind kind, int hashOfLengths) {
        assertThat(cut(kind, random(1 << 20)).stream()
                        .map(ByteBuffer::limit)
                        .toList()
                        .hashCode())
                .isEqualTo(hashOfLengths);
    }
}
