package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.chunkindex.IndexSettings.Eviction;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.filters.FilterKind;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import java.util.function.IntPredicate;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A chunk index that may forget costs space, in the way that its setting says, and never data. */
class IndexBudgetTest {
    private static final int BUDGET_BYTES = 128 << 10;
    /** The rig's index files hold four pages each, so their header pages add a quarter. */
    private static final int MAX_FILE_BYTES = BUDGET_BYTES * 5 / 4;

    /** One container. */
    private static final int BATCH_CHUNKS = 32;

    private static final int BATCH_BYTES = BATCH_CHUNKS * 4096;
    /** Their entries alone take more than the budget. */
    private static final int BATCH_COUNT = 176;

    private static final Path FLASHSTORE = Rig.FOLDER.resolve("index/chunks-flashstore");

    private Rig rig;
    private long repeatedCount;

    /** The first batch is treated as the policy likes best. FIFO, given the same requests, must forget it. */
    @ParameterizedTest
    @EnumSource(names = {"LRU", "UPDATE", "PRIORITY"})
    void bufferhashKeepsWhatItsPolicyFavours(Eviction eviction) throws IOException {
        assertThat(storedAgain(eviction, eviction)).as("chunks stored again").isZero();
        assertThat(storedAgain(Eviction.FIFO, eviction))
                .as("the same under FIFO")
                .isPositive();
    }

    private long storedAgain(Eviction eviction, Eviction favour) throws IOException {
        create(new IndexSettings(IndexKind.BUFFERHASH, BUDGET_BYTES, eviction, 0));
        for (int batch = 0; batch < BATCH_COUNT; batch++) {
            store(batch);
            if (favour == Eviction.PRIORITY && batch == 0) {
                rig.volume("second-use", batch(0));
            } else if (favour == Eviction.LRU && batch % 4 == 0) {
                repeat(0);
            } else if (favour == Eviction.UPDATE && batch % 8 > 0) {
                rig.write("data", (long) batch * BATCH_BYTES, new byte[BATCH_BYTES]);
                rig.collect();
            }
        }
        assertThat(rig.disk.treeBytes(Rig.FOLDER.resolve("index/chunks-bufferhash")))
                .isLessThanOrEqualTo(MAX_FILE_BYTES);
        rig.crash();
        repeat(0);
        long first = repeatedCount;
        assertThat(repeat(BATCH_COUNT - 8)).as("recent chunks stored again").isZero();
        assertIntactAndEmpty(batch -> favour == Eviction.UPDATE && batch % 8 > 0);
        return first;
    }

    @Test
    void flashstoreMovesWhatOutgrowsItsBudgetToDiskAndForgetsNothing() throws IOException {
        create(new IndexSettings(IndexKind.FLASHSTORE, BUDGET_BYTES, Eviction.FIFO, 0));
        storeAllAndCrash();
        long tierBytes = rig.disk.treeBytes(FLASHSTORE.resolve("disk"));
        assertThat(tierBytes).isPositive();
        assertThat(rig.disk.treeBytes(FLASHSTORE) - tierBytes).isLessThanOrEqualTo(MAX_FILE_BYTES);
        for (int batch = 0; batch < BATCH_COUNT; batch++) {
            assertThat(repeat(batch))
                    .as("chunks of batch %d stored again", batch)
                    .isZero();
        }
        assertIntactAndEmpty(batch -> false);
    }

    @Test
    void aSampledFlashstoreFindsTheRestOfAContainerThroughItsCache() throws IOException {
        create(new IndexSettings(IndexKind.FLASHSTORE, 0, Eviction.FIFO, 2));
        storeAllAndCrash();
        assertThat(repeat(0)).as("stored again without the cache").isEqualTo(BATCH_CHUNKS - 2);
        rig.filters = List.of(FilterKind.values());
        rig.restart();
        assertThat(repeat(1)).as("stored again with it").isZero();
        assertIntactAndEmpty(batch -> false);
    }

    /** With these filters, the chunk index alone decides. */
    private void create(IndexSettings index) throws IOException {
        rig = new Rig(1);
        rig.index = index;
        rig.filters = List.of(FilterKind.CHUNK_INDEX, FilterKind.BYTE_COMPARE);
        rig.create();
        rig.admin().create("data", (long) BATCH_COUNT * BATCH_BYTES, ChunkerKind.FIXED);
        rig.admin().create("scratch", BATCH_BYTES, ChunkerKind.FIXED);
        repeatedCount = 0;
    }

    private void store(int batch) throws IOException {
        rig.write("data", (long) batch * BATCH_BYTES, batch(batch));
        rig.commits().checkpointer().run();
        rig.store.engine().indexes.indexer().flush();
    }

    private void storeAllAndCrash() throws IOException {
        for (int batch = 0; batch < BATCH_COUNT; batch++) {
            store(batch);
        }
        rig.crash();
    }

    /** Writes a batch once more, and returns how many of its chunks were taken for new ones. */
    private long repeat(int batch) throws IOException {
        long before = new RigTarget(rig).newChunkCount();
        rig.write("scratch", 0, batch(batch));
        rig.assertHolds("scratch", batch(batch));
        rig.write("scratch", 0, new byte[BATCH_BYTES]);
        long count = new RigTarget(rig).newChunkCount() - before;
        repeatedCount += count;
        return count;
    }

    /** Checks every byte, and that the collector also frees the chunks that the index has forgotten. */
    private void assertIntactAndEmpty(IntPredicate trimmed) throws IOException {
        ByteBuffer expected = ByteBuffer.allocate(BATCH_COUNT * BATCH_BYTES);
        for (int batch = 0; batch < BATCH_COUNT; batch++) {
            expected.put(trimmed.test(batch) ? new byte[BATCH_BYTES] : batch(batch));
        }
        rig.assertHolds("data", expected.array());
        rig.assertSound();
        for (String name : new RigTarget(rig).sizes().keySet()) {
            rig.admin().delete(name);
        }
        rig.collect();
        assertThat(rig.containerFiles()).isEmpty();
        rig.close();
    }

    private static byte[] batch(int number) {
        ByteBuffer bytes = ByteBuffer.allocate(BATCH_BYTES);
        for (int chunk = 0; chunk < BATCH_CHUNKS; chunk++) {
            bytes.putInt(chunk * 4096, 1 + number * BATCH_CHUNKS + chunk);
        }
        return bytes.array();
    }
}
