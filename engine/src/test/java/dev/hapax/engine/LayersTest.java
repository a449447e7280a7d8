package dev.hapax.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.common.collect.Iterables;
import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.blockindex.Row;
import dev.hapax.core.DamageException;
import dev.hapax.core.Progress;
import dev.hapax.core.chunk.ChunkerKind;
import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Extent;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.engine.runtime.Io;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Line;
import dev.hapax.engine.tables.Tables;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** What many snapshots cost to keep and to delete. A block here holds one chunk, which one number stands for. */
class LayersTest {
    private static final long BLOCK_BYTES = 128 << 10;
    private static final int CHUNK_BYTES = 4096;

    private final Rig rig = new Rig(1);
    private final Map<String, int[]> model = new TreeMap<>();

    @Test
    void deletingASnapshotCostsWhatChanged() throws IOException {
        try (Rig ignored = rig.create()) {
            create(1500);
            write("a", 1, IntStream.range(0, 1500));
            // First the volume is the child, and then a snapshot is.
            for (List<String> taken : List.of(List.of("s1"), List.of("s2", "s3"))) {
                for (String name : taken) {
                    snapshot("a", name);
                    write("a", name.charAt(1), IntStream.of(name.charAt(1)));
                    write("a", 0, IntStream.of(name.charAt(1) + 10));
                }
                delete("a@" + taken.get(0));
                long before = rig.commits().journal().lastNumber();
                clean();
                assertThat(rig.commits().journal().lastNumber() - before)
                        .as("changes")
                        .isLessThan(12);
                assertThat(catalog().layers()).hasSize(taken.size());
            }
            rig.crash();
            verify();
        }
    }

    @ParameterizedTest
    @MethodSource("roundCounts")
    void aMergeEndsHoweverMuchIsWrittenBehindIt(int busyStepCount) throws IOException {
        try (Rig ignored = rig.create()) {
            create(700);
            write("a", 1, IntStream.range(0, 700));
            snapshot("a", "gone");
            write("a", 2, IntStream.range(0, 600));
            delete("a@gone");
            for (int step = 0; catalog().layers().size() > 1; step++) {
                assertThat(step).isLessThan(60);
                rig.store.engine().collector.cleanSomeLayers(1);
                if (step < busyStepCount && step % 2 == 0) {
                    write("a", step % 4, IntStream.range(0, 520));
                }
            }
            verify();
        }
    }

    static IntStream roundCounts() {
        return IntStream.of(9, 60);
    }

    @Test
    void aReadOrAMapDoesNotVisitEverySnapshot() throws IOException {
        try (Rig ignored = rig.create()) {
            deepChain(100, 40);
            int[] walking = coldReadCounts();
            clean();
            int[] listed = coldReadCounts();
            assertThat(listed[0]).as("pages for a read").isLessThan(walking[0] / 3);
            assertThat(listed[1]).as("pages for a map").isLessThan(walking[1] / 3);
        }
    }

    private int[] coldReadCounts() throws IOException {
        return new int[] {
            coldReadCount(() -> assertThat(read("a", 0)).isEqualTo(1)),
            coldReadCount(() -> {
                try (BlockDevice device = rig.attach("a@s70")) {
                    assertThat(device.allocation(BLOCK_BYTES, 4 * BLOCK_BYTES, 9))
                            .containsExactly(new Extent(4 * BLOCK_BYTES, false));
                }
            })
        };
    }

    private int coldReadCount(Io.Action work) throws IOException {
        rig.restart();
        AtomicInteger count = new AtomicInteger();
        rig.disk.beforeEachRead(path -> count.addAndGet(path.equals(Rig.TREE) ? 1 : 0));
        work.run();
        return count.get();
    }

    @Test
    void aCheckFindsAndMendsAWrongLine() throws IOException {
        try (Rig ignored = rig.create()) {
            deepChain(4, 2);
            clean();
            Layer second = catalog().layer(catalog().require("a@s1").layer());
            Layer third = catalog().layer(catalog().require("a@s2").layer());
            for (Row fault : List.of(
                    Row.removal(new Key(new Line(second.line()).table(), 10)),
                    second.inLine(second.line(), false).row(),
                    third.inLine(0, false).row())) {
                rig.commits().journal().rows(List.of(fault));
                assertThat(rig.admin().check(false, Progress.NONE).problems())
                        .singleElement()
                        .asString()
                        .contains("in line " + second.line());
                assertThat(rig.admin().check(true, Progress.NONE).repairs()).hasSize(1);
                verify();
            }
        }
    }

    @Test
    void aLostPageOfALineCostsNoData() throws IOException {
        rig.create();
        deepChain(2, 600);
        rig.commits().checkpointer().run();
        clean();
        long table = new Line(catalog().layer(catalog().require("a@s1").layer()).line()).table();
        rig.close();
        SimulatedDisk intact = rig.disk;
        long page = intact.treeBytes(Rig.TREE) / 4096;
        do {
            rig.disk = intact.imageAfterKill(--page);
            rig.disk.scramble(Rig.TREE, page * 4096, 512);
            rig.disk.scramble(Rig.SECOND_TREE, (page + 2) * 4096, 512);
        } while (!hasLostOnly(table));

        for (int block = 10; block < 610; block++) {
            assertThat(read("a@s1", block)).isEqualTo(2);
        }
        rig.kill();
        try (Rig ignored = rig.open(Store.Mode.DISCARD_LOST_PAGES)) {
            assertThat(catalog().layers()).allMatch(layer -> layer.line() == 0);
            verify();
        }
    }

    /** Opens the store, and says whether that table and no other is damaged in its middle. */
    private boolean hasLostOnly(long table) throws IOException {
        try {
            rig.open(Store.Mode.OPEN);
        } catch (DamageException e) {
            return false;
        }
        BlockIndex index = rig.store.engine().metadata.index();
        return catchThrowable(() -> index.forEach(table, row -> {})) instanceof DamageException
                && catchThrowable(() -> rig.store
                                .engine()
                                .metadata
                                .tree()
                                .scan(new Key(table, 600), new Key(Tables.END, 0), Integer.MAX_VALUE))
                        == null;
    }

    @Test
    void aSharedOriginIsComparedOnlyWhereAnHeirHasWritten() throws IOException {
        try (Rig ignored = rig.create()) {
            create(1200);
            write("a", 1, IntStream.range(0, 1200));
            Key last = new Key(catalog().require("a").layer(), 1199);
            rig.admin().cloneVolume("a", "b");
            model.put("b", model.get("a").clone());
            write("a", 2, IntStream.of(5, 1199));
            write("b", 3, IntStream.of(6, 1199));
            rig.store.engine().collector.cleanSomeLayers(8);
            assertThat(rig.store.engine().metadata.index().get(last)).isNull();
            verify();
        }
    }

    static IntStream seeds() {
        return IntStream.range(0, Integer.getInteger("hapax.seeds", 2));
    }

    /** The cleaner gets a few steps at a time, so that everything happens to layers that are half merged or listed. */
    @ParameterizedTest
    @MethodSource("seeds")
    void aTreeOfSnapshotsAgreesWithArrays(int seed) throws IOException {
        Random random = new Random(seed);
        try (Rig ignored = rig.create()) {
            create(12);
            for (int step = 1; step <= 300; step++) {
                change(random, "n" + step);
                for (int left = random.nextInt(6); left > 0; left--) {
                    rig.store.engine().collector.cleanSomeLayers(1);
                }
                if (step % 100 == 0) {
                    rig.crash();
                }
                if (step % 30 == 0) {
                    verify();
                }
            }
            for (String name : List.copyOf(model.keySet())) {
                if (model.containsKey(name)) {
                    delete(name);
                }
            }
            rig.collect();
            assertThat(rig.containerFiles()).isEmpty();
            assertThat(rig.store.engine().metadata.tree().scan(new Key(Long.MIN_VALUE, 0), new Key(Tables.LINES, 0), 1))
                    .as("rows of lines")
                    .isEmpty();
        }
    }

    private void change(Random random, String fresh) throws IOException {
        String any = Iterables.get(model.keySet(), random.nextInt(model.size()));
        String volume = any.split("@")[0];
        long volumeCount =
                model.keySet().stream().filter(name -> !name.contains("@")).count();
        int dice = random.nextInt(40);
        if (dice < 14) {
            write(volume, random.nextInt(5), random.ints(1 + random.nextInt(6), 0, 12));
        } else if (dice < 28) {
            snapshot(volume, fresh);
        } else if (dice < 30 && volumeCount < 3) {
            rig.admin().cloneVolume(any, fresh);
            model.put(fresh, model.get(any).clone());
        } else if (dice == 30 && !any.equals(volume)) {
            rig.admin().rollback(any);
            model.put(volume, model.get(any).clone());
        } else if (!any.equals(volume) || volumeCount > 1) {
            delete(any);
        }
    }

    /** Block 0 is in the root alone, and the next few are in no layer. */
    private void deepChain(int snapshotCount, int blockCount) throws IOException {
        create(10 + blockCount);
        write("a", 1, IntStream.of(0));
        for (int number = 0; number < snapshotCount; number++) {
            snapshot("a", "s" + number);
            write("a", 2 + number % 2, IntStream.range(10, 10 + blockCount));
        }
    }

    private void verify() throws IOException {
        List<String> names = new ArrayList<>(model.keySet());
        for (VolumeInfo info : rig.admin().volumes()) {
            String name = info.name();
            int[] blocks = model.get(name);
            for (int block = 0; block < blocks.length; block++) {
                assertThat(read(name, block)).as("%s, block %d", name, block).isEqualTo(blocks[block]);
            }
            assertThat(info.mappedBytes())
                    .isEqualTo(IntStream.of(blocks).filter(value -> value != 0).count() * CHUNK_BYTES);
            try (BlockDevice device = rig.attach(name)) {
                assertMarks(device.allocation(0, info.sizeBytes(), 9999), blocks.length, block -> blocks[block] != 0);
                String prefix = name.split("@")[0] + "@";
                for (String base : Iterables.filter(names, other -> other.startsWith(prefix))) {
                    assertMarks(
                            device.changesSince(base.substring(prefix.length()), 0, info.sizeBytes(), 9999),
                            blocks.length,
                            block -> blocks[block] != model.get(base)[block]);
                }
            }
        }
        rig.assertSound();
    }

    /** The same content may be marked as changed, if it was collected and stored again. */
    private static void assertMarks(List<Extent> extents, int blockCount, IntPredicate wanted) {
        BitSet marked = new BitSet();
        long offset = 0;
        for (Extent extent : extents) {
            if (extent.marked()) {
                marked.set((int) (offset / BLOCK_BYTES));
            }
            offset += extent.lengthBytes();
        }
        assertThat(IntStream.range(0, blockCount).filter(wanted).allMatch(marked::get))
                .as("all are among %s", marked)
                .isTrue();
    }

    private void create(int blockCount) throws IOException {
        rig.admin().create("a", blockCount * BLOCK_BYTES, ChunkerKind.FIXED);
        model.put("a", new int[blockCount]);
    }

    private void write(String name, int value, IntStream blocks) throws IOException {
        try (BlockDevice device = rig.attach(name)) {
            for (int block : blocks.toArray()) {
                device.write(
                        block * BLOCK_BYTES, ByteBuffer.allocate(CHUNK_BYTES).putInt(0, value));
                model.get(name)[block] = value;
            }
            device.flush();
        }
    }

    private int read(String name, int block) throws IOException {
        try (BlockDevice device = rig.attach(name)) {
            return ByteBuffer.wrap(Rig.read(device, block * BLOCK_BYTES, 512)).getInt();
        }
    }

    private void snapshot(String volume, String name) throws IOException {
        rig.admin().snapshot(volume, name);
        model.put(volume + "@" + name, model.get(volume).clone());
    }

    private void delete(String gone) throws IOException {
        rig.admin().delete(gone);
        model.keySet().removeIf(name -> name.equals(gone) || name.startsWith(gone + "@"));
    }

    private void clean() throws IOException {
        rig.store.engine().collector.cleanAllLayers(Progress.NONE);
    }

    private Catalog catalog() {
        return rig.store.engine().metadata.catalog();
    }
}
