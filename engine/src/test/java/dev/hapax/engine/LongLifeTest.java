package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.engine.tables.MergeList;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/** What a store costs once much has come and gone. */
class LongLifeTest {
    private static final int CONTAINER_BYTES = 32 << 10;

    private static Rig withSmallContainers() throws IOException {
        Rig rig = new Rig(1);
        rig.tuning = Rig.tuning(CONTAINER_BYTES, 512 << 10, false);
        return rig.create();
    }

    /** Trims so many of each container's eight chunks. */
    private static void trim(Rig rig, int containerCount, int chunkCount) throws IOException {
        try (BlockDevice device = rig.attach("data")) {
            for (long index = 0; index < containerCount; index++) {
                device.zero(index * CONTAINER_BYTES, chunkCount * 4096L);
            }
        }
        rig.commits().checkpointer().run();
    }

    private static List<Row> mergeable(Rig rig) throws IOException {
        return rig.store.engine().metadata.index().scan(Tables.MERGEABLE, 0, MergeList.SMALL_ID, 1000);
    }

    @Test
    void theTreeGivesBackTheSpaceOfRowsThatHaveGone() throws IOException {
        try (Rig rig = Rig.created()) {
            byte[] kept = Rig.random(1, 300 << 10);
            rig.volume("kept", kept);
            for (int id = 0; id < 80; id++) {
                rig.admin().create("v" + id, 512, ChunkerKind.FIXED);
                try (BlockDevice device = rig.attach("v" + id)) {
                    device.saveReservations(new byte[48 << 10]);
                }
            }
            for (int id = 0; id < 80; id++) {
                rig.admin().delete("v" + id);
            }
            assertThat(rig.disk.treeBytes(Rig.TREE)).isGreaterThan(5 << 20);

            rig.collect();

            assertThat(List.of(rig.disk.treeBytes(Rig.TREE), rig.disk.treeBytes(Rig.SECOND_TREE)))
                    .allMatch(sizeBytes -> sizeBytes < 3 << 20);
            rig.crash();
            rig.assertHolds("kept", kept);
            rig.assertSound();
        }
    }

    @Test
    void garbageThatARestartFindsSlowsNoWriter() throws IOException {
        try (Rig rig = withSmallContainers()) {
            rig.volume("data", Rig.random(1, 448 * CONTAINER_BYTES));
            trim(rig, 448, 3);

            rig.restart();

            assertThat(rig.commits().throttle().isPacing()).isFalse();
        }
    }

    @Test
    void aBusyCollectorEndsThePacingOfWriters() throws IOException {
        try (Rig rig = withSmallContainers()) {
            rig.volume("data", Rig.random(1, 280 * CONTAINER_BYTES));
            rig.commits().checkpointer().run();
            assertThat(rig.commits().throttle().isPacing()).isFalse();
            // Three chunks of eight in every file, the new ones too: each stays over 60% live.
            List<Long> oldestFirst =
                    new ArrayList<>(LongStream.range(0, 280 * 8).boxed().toList());
            try (BlockDevice device = rig.attach("data")) {
                for (int next = 0; next < oldestFirst.size(); next++) {
                    if (next % 8 < 3) {
                        device.write(oldestFirst.get(next) * 4096, ByteBuffer.wrap(Rig.random(2 + next, 4096)));
                        oldestFirst.add(oldestFirst.get(next));
                    }
                }
            }
            rig.commits().checkpointer().run();
            assertThat(rig.commits().throttle().isPacing()).isTrue();

            rig.commits().throttle().noteRequest();
            rig.store.engine().collector.maintain();

            assertThat(rig.commits().throttle().isPacing()).isFalse();
        }
    }

    @Test
    void onlyFilesWithGarbageAreListedForMergingAlsoWhereTheListIsNew() throws IOException {
        try (Rig rig = withSmallContainers()) {
            rig.volume("data", Rig.random(1, 20 * CONTAINER_BYTES));
            trim(rig, 3, 1);
            Engine engine = rig.store.engine();
            engine.collector.exclusively(() -> {
                engine.collector.sweep(Progress.NONE);
                return true;
            });
            rig.commits().checkpointer().run();
            assertThat(mergeable(rig)).hasSize(3);

            // As format 1 has it.
            List<Row> removals = new ArrayList<>(List.of(Row.removal(new Key(Tables.MERGEABLE, Tables.END))));
            mergeable(rig).forEach(row -> removals.add(Row.removal(row.key())));
            rig.commits().journal().rows(removals);
            rig.restart();
            rig.collect();

            assertThat(rig.space().reclaimableBytes()).isZero();
            assertThat(mergeable(rig)).isEmpty();
        }
    }
}
