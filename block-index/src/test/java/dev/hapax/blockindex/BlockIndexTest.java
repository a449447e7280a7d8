package dev.hapax.blockindex;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.hapax.core.DamageException;
import dev.hapax.core.NoSpaceException;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Random;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Test;

class BlockIndexTest {
    private static final Path FILE = Path.of("/blocks");

    private final Random random = new Random(1);
    private final SimulatedDisk disk = new SimulatedDisk(1);

    private static Tree open(SimulatedDisk disk) throws IOException {
        return Tree.open(disk, FILE, 5, 64 << 10);
    }

    private Tree create() throws IOException {
        Tree tree = Tree.create(disk, FILE, 5, 64 << 10);
        tree.commit();
        return tree;
    }

    private byte[] value() {
        byte[] value = new byte[random.nextInt(200) == 0 ? 70_000 : random.nextInt(300)];
        random.nextBytes(value);
        return value;
    }

    private static Map<Key, ByteBuffer> content(Tree tree) throws IOException {
        return tree.scan(new Key(-9, 0), new Key(9, 0), Integer.MAX_VALUE).stream()
                .collect(Collectors.toMap(Row::key, row -> ByteBuffer.wrap(row.value())));
    }

    private Map<Key, ByteBuffer> putSome(Tree tree, int count) throws IOException {
        for (int id = 0; id < count; id++) {
            tree.apply(new Row(new Key(1, random.nextInt(2 * count)), value()));
        }
        return content(tree);
    }

    @Test
    void agreesWithATreeMapThroughFreezesRemovalsAndReopening() throws IOException {
        Tree tree = create();
        NavigableMap<Key, byte[]> model = new TreeMap<>();
        for (int round = 0; round < 20; round++) {
            BlockIndex index = new BlockIndex(tree);
            change(index, model);
            Collection<Row> frozen = index.freeze();
            change(index, model);
            compare(index, model);
            for (Row row : frozen) {
                tree.apply(row);
            }
            index.thaw();
            compare(index, model);
            for (Row row : index.freeze()) {
                tree.apply(row);
            }
            tree.commit();
            tree.close();
            tree = open(disk);
        }
        assertThat(content(tree).keySet()).isEqualTo(model.keySet()).isNotEmpty();
    }

    /** Runs of puts and removals, so that whole leaves fill and empty. */
    private void change(BlockIndex index, Map<Key, byte[]> model) {
        for (int run = 0; run < 8; run++) {
            long table = random.nextInt(-1, 2);
            boolean removing = random.nextInt(5) < 2;
            int first = random.nextInt(1500);
            int step = random.nextInt(1, 3);
            for (int id = first, end = first + random.nextInt(400); id < end; id += step) {
                Row row = new Row(new Key(table, id), removing ? null : value());
                index.apply(row);
                model.compute(row.key(), (key, old) -> row.valueOrNull());
            }
        }
    }

    private void compare(BlockIndex index, NavigableMap<Key, byte[]> model) throws IOException {
        for (int probe = 0; probe < 300; probe++) {
            Key from = new Key(random.nextInt(-1, 2), random.nextInt(2000));
            Key to = new Key(from.table(), from.id() + random.nextInt(600));
            assertThat(index.get(from)).isEqualTo(model.get(from));
            List<Key> expected = List.copyOf(model.subMap(from, to).keySet());
            List<Key> seen = new ArrayList<>();
            index.forEach(from.table(), from.id(), to.id(), row -> seen.add(row.key()));
            assertThat(seen).isEqualTo(expected);
            assertThat(index.scan(from.table(), from.id(), to.id(), 1).stream()
                            .map(Row::key)
                            .toList())
                    .isEqualTo(expected.stream().limit(1).toList());
        }
    }

    @Test
    void readersFindEveryRowWhileTheTreeGrows() throws Exception {
        Tree tree = create();
        for (int id = 0; id < 20_000; id += 20) {
            tree.apply(new Row(new Key(1, id), new byte[] {(byte) id}));
        }
        CompletableFuture<Void> writer = CompletableFuture.runAsync(() -> {
            try {
                for (int step = 0; step < 40_000; step++) {
                    int id = random.nextInt(1000) * 20 + random.nextInt(1, 20);
                    tree.apply(new Row(new Key(1, id), step % 3 == 0 ? null : new byte[40]));
                    if (step % 10_000 == 0) {
                        tree.commit();
                    }
                }
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
        for (int id = 0; !writer.isDone(); id = (id + 140) % 20_000) {
            assertThat(tree.get(new Key(1, id))).containsExactly((byte) id);
            assertThat(tree.scan(new Key(1, id), new Key(2, 0), 1).get(0).key().id())
                    .isEqualTo(id);
        }
        writer.get();
    }

    @Test
    void aCommitIsAtomicAtEveryStep() throws IOException {
        Tree tree = create();
        Map<Key, ByteBuffer> before = putSome(tree, 200);
        tree.commit();
        Map<Key, ByteBuffer> after = putSome(tree, 400);
        List<SimulatedDisk> images = new ArrayList<>();
        disk.beforeEachStep(step ->
                images.add(images.size() % 2 == 0 ? disk.imageAfterPowerCut(images.size()) : disk.imageAfterKill(0)));
        tree.commit();
        Set<Map<Key, ByteBuffer>> found = new HashSet<>();
        for (SimulatedDisk image : images) {
            found.add(content(open(image)));
        }
        assertThat(found.equals(Set.of(before, after))).isTrue();
    }

    @Test
    void aCommitThatFoundTheDiskFullCanBeTriedAgain() throws IOException {
        Tree tree = create();
        disk.setCapacityBytes(disk.treeBytes(Path.of("/")) + 100_000);
        Map<Key, ByteBuffer> expected = putSome(tree, 8000);
        assertThatThrownBy(tree::commit).isInstanceOf(NoSpaceException.class);
        assertThat(content(tree).equals(expected)).isTrue();
        disk.setCapacityBytes(1L << 30);
        tree.commit();
        assertThat(content(open(disk.powerCut())).equals(expected)).isTrue();
    }

    @Test
    void aFlippedBitGivesTheRightRowsOrNamesTheFile() throws IOException {
        Tree tree = create();
        Map<Key, ByteBuffer> expected = putSome(tree, 300);
        tree.commit();
        int refusedCount = 0;
        for (long offset = 5; offset < tree.sizeBytes(); offset += 4099) {
            SimulatedDisk image = disk.imageAfterKill(0);
            image.flipBit(FILE, offset, 0);
            try {
                assertThat(content(open(image)).equals(expected)).isTrue();
            } catch (DamageException e) {
                assertThat(e).hasMessageStartingWith("/blocks");
                refusedCount++;
            }
        }
        assertThat(refusedCount).isPositive();
    }
}
