package dev.hapax.chunkindex;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.ChunkAddress;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class AuxiliaryIndexTest {
    private final AuxiliaryIndex auxiliary = new AuxiliaryIndex();
    private final Map<IndexKey, ChunkAddress> model = new HashMap<>();
    private final Random random = new Random(1);

    @Test
    void entriesMoveByContainerAndTheRestStay() throws IOException {
        try (ChunkIndex persistent = Variant.HASH.open(new SimulatedDisk(1))) {
            List<IndexKey> keys = Stream.generate(() -> new IndexKey(random.nextLong(), random.nextLong()))
                    .limit(5000)
                    .toList();
            for (int round = 1; round <= 5; round++) {
                for (int count = 0; count < 3000; count++) {
                    IndexKey key = keys.get(random.nextInt(keys.size()));
                    ChunkAddress address = new ChunkAddress(10L * round + random.nextInt(10), random.nextInt(4096));
                    auxiliary.put(key, address);
                    model.merge(key, address, (one, other) -> one.pack() > other.pack() ? one : other);
                }
                long last = 10L * round + 4;
                auxiliary.copyTo(persistent, last);
                auxiliary.removeThrough(last);

                int stayCount = 0;
                for (Map.Entry<IndexKey, ChunkAddress> entry : model.entrySet()) {
                    boolean stays = entry.getValue().containerId() > last;
                    stayCount += stays ? 1 : 0;
                    assertThat(auxiliary.get(entry.getKey())).isEqualTo(stays ? entry.getValue() : null);
                    assertThat(entry.getValue().equals(persistent.get(entry.getKey())))
                            .isEqualTo(!stays);
                }
                assertThat(auxiliary.size()).isEqualTo(stayCount).isPositive();
            }
        }
    }

    @Test
    void aDroppedChunkTakesOnlyItsOwnEntryWithIt() {
        IndexKey dropped = new IndexKey(1, 1);
        IndexKey storedAgain = new IndexKey(1, 2);
        auxiliary.put(dropped, new ChunkAddress(1, 0));
        auxiliary.put(storedAgain, new ChunkAddress(2, 0));

        auxiliary.removeAll(
                List.of(Map.entry(dropped, new ChunkAddress(1, 0)), Map.entry(storedAgain, new ChunkAddress(1, 1))));

        assertThat(auxiliary.get(dropped)).isNull();
        assertThat(auxiliary.get(storedAgain)).isEqualTo(new ChunkAddress(2, 0));
        assertThat(auxiliary.size()).isOne();
    }
}
