package dev.hapax.filters;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.Fingerprinter;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class FilterChainTest {
    private static final Fingerprinter SHA = FingerprintKind.SHA256.newFingerprinter();

    private final Map<ChunkAddress, ByteBuffer> stored = new LinkedHashMap<>();
    private final Map<Fingerprint, ChunkAddress> index = new HashMap<>();
    private final BloomFilter bloom = new BloomFilter();
    private StoredChunks.Match bytesMatch = StoredChunks.Match.SAME;
    private int lookupCount;

    private final StoredChunks chunks = new StoredChunks() {
        @Override
        public Match compareFingerprint(ChunkAddress address, Fingerprint fingerprint) {
            return stored.containsKey(address) && SHA.of(stored.get(address)).equals(fingerprint)
                    ? Match.SAME
                    : Match.DIFFERENT;
        }

        @Override
        public Match compareBytes(ChunkAddress address, ByteBuffer chunk) {
            return bytesMatch;
        }
    };

    private static ByteBuffer chunk(int number) {
        return ByteBuffer.allocate(4).putInt(0, number);
    }

    /** Chunks 0 to 29 are stored, ten to a container. The container cache holds two containers. */
    private FilterChain chain(FilterKind... order) {
        bloom.use(BloomBits.withCapacity(1000));
        ContainerCacheFilter cache = new ContainerCacheFilter(
                (id, visitor) -> stored.forEach((address, bytes) -> {
                    if (address.containerId() == id) {
                        visitor.accept(address.slot(), SHA.of(bytes));
                    }
                }),
                20);
        FilterChain chain = new FilterChain(List.of(order), kind -> switch (kind) {
            case BLOCK_INDEX -> new BlockIndexFilter();
            case BLOOM -> bloom;
            case CONTAINER_CACHE -> cache;
            case CHUNK_INDEX ->
                new ChunkIndexFilter(fingerprint -> {
                    lookupCount++;
                    return index.get(fingerprint);
                });
            case BYTE_COMPARE -> new ByteCompareFilter();
        });
        for (int number = 0; number < 30; number++) {
            stored.put(address(number), chunk(number));
            index.put(SHA.of(chunk(number)), address(number));
            chain.stored(SHA.of(chunk(number)), address(number));
        }
        return chain;
    }

    private static ChunkAddress address(int number) {
        return new ChunkAddress(1 + number / 10, number % 10);
    }

    private Query query(int number, Piece... previous) {
        return new Query(SHA.of(chunk(number)), chunk(number), 8192, new Mapping(List.of(previous)), null, chunks);
    }

    private static List<String> verdicts(FilterChain chain) {
        List<String> given = new ArrayList<>();
        chain.verdictCounts()
                .forEach((kind, counts) -> counts.forEach(
                        (verdict, count) -> given.addAll(Collections.nCopies(count.intValue(), kind + " " + verdict))));
        return given;
    }

    @Test
    void nonExistingEndsTheChain() throws IOException {
        FilterChain chain = chain(FilterKind.values());
        assertThat(chain.find(query(99))).isNull();
        assertThat(verdicts(chain)).containsExactly("BLOCK_INDEX WEAK_MAYBE", "BLOOM NON_EXISTING");
    }

    @Test
    void strongMaybeSkipsToTheFiltersThatCanConfirm() throws IOException {
        FilterChain chain = chain(FilterKind.values());
        assertThat(chain.find(query(
                        3,
                        new Piece(0, 4, address(3).pack(), 0, SHA.of(chunk(3)).hint()))))
                .isEqualTo(address(3));
        assertThat(verdicts(chain)).containsExactly("BLOCK_INDEX STRONG_MAYBE", "BYTE_COMPARE EXISTING");
    }

    @Test
    void aMatchingHintAloneIsNoMatch() throws IOException {
        assertThat(chain(FilterKind.BLOCK_INDEX)
                        .find(query(
                                3,
                                new Piece(
                                        0,
                                        4,
                                        address(4).pack(),
                                        0,
                                        SHA.of(chunk(3)).hint()))))
                .isNull();
    }

    @Test
    void filtersRunInTheOrderGiven() throws IOException {
        FilterChain chain = chain(FilterKind.CHUNK_INDEX, FilterKind.BLOOM);
        assertThat(chain.find(query(99))).isNull();
        assertThat(chain.find(query(5))).isEqualTo(address(5));
        assertThat(verdicts(chain)).containsExactly("CHUNK_INDEX STRONG_MAYBE", "CHUNK_INDEX NON_EXISTING");
    }

    @Test
    void aStaleIndexEntryIsNoMatch() throws IOException {
        FilterChain chain = chain(FilterKind.CHUNK_INDEX);
        index.put(SHA.of(chunk(5)), address(6));
        assertThat(chain.find(query(5))).isNull();
    }

    @Test
    void anIndexHitPrefetchesItsContainerAndEvictsTheLeastRecentlyUsed() throws IOException {
        FilterChain chain = chain(FilterKind.values());
        List<Integer> lookups = new ArrayList<>();
        for (int number : new int[] {0, 9, 10, 1, 20, 2, 11}) {
            assertThat(chain.find(query(number))).isEqualTo(address(number));
            lookups.add(lookupCount);
        }
        assertThat(lookups).containsExactly(1, 1, 2, 2, 3, 3, 4);
    }

    @ParameterizedTest
    @EnumSource(names = {"DIFFERENT", "UNREADABLE"})
    void byteCompareOverrulesAFingerprint(StoredChunks.Match match) throws IOException {
        bytesMatch = match;
        Query query = query(5);
        assertThat(chain(FilterKind.values()).find(query)).isNull();
        assertThat(query.unreadable()).isEqualTo(match == StoredChunks.Match.UNREADABLE ? address(5) : null);
    }

    @Test
    void savedBloomBitsHoldEveryChunkAndPassFewOthers() throws IOException {
        BloomBits bits = BloomBits.withCapacity(250_000);
        IntStream.range(0, 250_000).forEach(number -> bits.add(SHA.of(chunk(number))));
        SimulatedDisk disk = new SimulatedDisk(1);
        bits.save(disk, Path.of("/bloom"), 1, 77);
        BloomBits.Saved saved = BloomBits.load(disk.powerCut(), Path.of("/bloom"), 1);
        assertThat(saved.mark()).isEqualTo(77);
        assertThat(IntStream.range(0, 250_000).allMatch(number -> saved.bits().mightContain(SHA.of(chunk(number)))))
                .isTrue();
        assertThat(IntStream.range(-100_000, 0)
                        .filter(number -> saved.bits().mightContain(SHA.of(chunk(number))))
                        .count())
                .isLessThan(1300);
    }
}
