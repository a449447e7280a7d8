package dev.hapax.blockindex;

import static org.assertj.core.api.Assertions.assertThat;

import dev.hapax.core.crypto.Encryption;
import dev.hapax.testkit.SimulatedDisk;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Collectors;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class RebuildTest {
    private static final List<Path> COPIES = List.of(Path.of("/one/blocks"), Path.of("/two/blocks"));

    private final Random random = new Random(1);
    private final SimulatedDisk disk = new SimulatedDisk(1);
    private final List<String> corrections = new ArrayList<>();
    private final Map<Key, ByteBuffer> model = new HashMap<>();
    private Tree tree;

    @BeforeEach
    void create() throws IOException {
        for (Path copy : COPIES) {
            disk.ensureFolder(copy.getParent());
        }
        tree = Tree.create(files(disk), 64 << 10);
        change(1500);
    }

    private TreeFiles files(SimulatedDisk on) {
        return new TreeFiles(on, COPIES, 5, () -> random.nextLong() | 1, corrections::add, Encryption.NONE);
    }

    private void change(int count) throws IOException {
        for (int left = count; left > 0; left--) {
            Key key = new Key(random.nextInt(-1, 2), random.nextInt(500));
            byte[] value = new byte[random.nextInt(40)];
            random.nextBytes(value);
            tree.apply(value.length < 8 ? Row.removal(key) : new Row(key, value));
            model.compute(key, (same, old) -> value.length < 8 ? null : ByteBuffer.wrap(value));
        }
        tree.commit();
    }

    private void assertHoldsModel(Tree other) throws IOException {
        Map<Key, ByteBuffer> content = other.scan(new Key(-9, 0), new Key(9, 0), Integer.MAX_VALUE).stream()
                .collect(Collectors.toMap(Row::key, row -> ByteBuffer.wrap(row.value())));
        assertThat(content.equals(model)).isTrue();
    }

    private void assertOpensWhole(SimulatedDisk image) throws IOException {
        try (Tree opened = Tree.inspect(files(image), 64 << 10)) {
            assertHoldsModel(opened);
            opened.settle();
            opened.verify();
            assertThat(opened.lackingCopies()).isEmpty();
        }
        assertThat(image.files(Path.of("/"))).noneMatch(file -> file.toString().contains(".new"));
        assertHoldsModel(Tree.inspect(files(image.powerCut()), 64 << 10));
    }

    @Test
    void anInterruptedCommitIsMadeDurableAtOnceAndFinishedAtTheNextChange() throws IOException {
        List<SimulatedDisk> images = new ArrayList<>();
        disk.beforeEachStep(step -> {
            if (step.matches("sync .*/blocks")) {
                images.add(disk.imageAfterKill(images.size()));
            }
        });
        change(1500);

        int lazyCount = 0;
        for (SimulatedDisk image : images) {
            Tree opened = Tree.inspect(files(image), 64 << 10);
            List<String> steps = new ArrayList<>();
            image.beforeEachStep(steps::add);
            opened.settleLazily();
            if (steps.stream().noneMatch(step -> step.contains("journal"))) {
                lazyCount++;
                assertThat(steps).hasSize(6);
                for (int seed = 0; seed < 20; seed++) {
                    assertOpensWhole(image.imageAfterPowerCut(seed));
                }
                Key added = new Key(10, 0);
                opened.apply(new Row(added, new byte[1]));
                opened.commit();
                Tree next = Tree.inspect(files(image.powerCut()), 64 << 10);
                assertHoldsModel(next);
                assertThat(next.get(added)).hasSize(1);
            }
        }
        // Each copy's superblock, and each copy's pages.
        assertThat(lazyCount).isEqualTo(4);
    }

    @Test
    void aTreeThatHasLostMostOfItsRowsShrinksWhileItChanges() throws IOException {
        for (int id = 0; id < 1000; id++) {
            tree.apply(new Row(new Key(10, id), new byte[4000]));
        }
        tree.commit();
        assertThat(tree.wantsRebuild()).isFalse();
        for (int id = 0; id < 1000; id++) {
            tree.apply(Row.removal(new Key(10, id)));
        }
        tree.commit();
        assertThat(Tree.inspect(files(disk), 64 << 10).wantsRebuild()).isTrue();

        int stepCount = 0;
        for (; tree.rebuildSome(1); stepCount++) {
            change(100);
        }

        assertThat(stepCount).isGreaterThan(1);
        assertThat(tree.wantsRebuild()).isFalse();
        assertThat(disk.treeBytes(Path.of("/"))).isLessThan(5 << 20);
        change(100);
        assertOpensWhole(disk.powerCut());
        assertThat(corrections).isEmpty();
    }

    @Test
    void scansThatKeepWalkingThroughEmptyLeavesCallForARebuild() throws IOException {
        for (int id = 0; id < 8000; id++) {
            tree.apply(new Row(new Key(10, id), new byte[0]));
        }
        tree.commit();
        assertThat(scanOften()).isEqualTo(8000);
        assertThat(tree.wantsRebuild()).isFalse();

        for (int id = 1; id < 7999; id++) {
            tree.apply(Row.removal(new Key(10, id)));
        }
        tree.commit();
        assertThat(tree.wantsRebuild()).isFalse();
        assertThat(scanOften()).isEqualTo(2);
        assertThat(tree.wantsRebuild()).isTrue();

        assertThat(tree.rebuildSome(1 << 20)).isFalse();
        assertThat(scanOften()).isEqualTo(2);
        assertThat(tree.wantsRebuild()).isFalse();
    }

    private int scanOften() throws IOException {
        int rowCount = 0;
        for (int round = 0; round < 200; round++) {
            rowCount = tree.scan(new Key(10, 0), new Key(11, 0), 9000).size();
        }
        return rowCount;
    }

    @Test
    void aCrashAtAnyStepLeavesTwoCopiesOfWhichEitherWillDo() throws IOException {
        List<SimulatedDisk> images = new ArrayList<>();
        List<SimulatedDisk> renaming = new ArrayList<>();
        disk.beforeEachStep(step -> {
            if (!step.startsWith("write")) {
                images.addAll(List.of(disk.imageAfterPowerCut(images.size()), disk.imageAfterKill(0)));
            }
            if (step.startsWith("rename")) {
                renaming.addAll(List.of(disk.imageAfterKill(0), disk.imageAfterKill(0)));
            }
        });
        assertThat(tree.rebuildSome(1 << 20)).isFalse();

        for (SimulatedDisk image : images) {
            assertOpensWhole(image);
        }
        assertThat(corrections).isEmpty();
        assertThat(renaming).hasSize(4);
        for (int index = 0; index < renaming.size(); index++) {
            renaming.get(index).delete(COPIES.get(index % 2));
            assertOpensWhole(renaming.get(index));
        }
    }

    @Test
    void aFaultInTheDraftsEndsTheRebuildAndNothingElse() throws IOException {
        for (SimulatedDisk.Fault fault : List.of(SimulatedDisk.Fault.NO_SPACE, SimulatedDisk.Fault.IO_ERROR)) {
            assertThat(tree.rebuildSome(1)).isTrue();
            disk.failAtStep(disk.stepCount() + 1, fault);

            assertThat(tree.rebuildSome(1 << 20)).isFalse();

            assertThat(disk.files(Path.of("/"))).hasSize(4);
            change(100);
        }
        assertOpensWhole(disk.powerCut());
    }

    private void addMegabytes(int count) throws IOException {
        for (int id = 0; id < count * 256; id++) {
            tree.apply(new Row(new Key(10, id), new byte[4000]));
        }
        tree.commit();
    }

    @Test
    void pagesThatTheDraftsCannotTakeDoNotPileUpInMemory() throws IOException {
        addMegabytes(4);
        assertThat(tree.rebuildSome(1)).isTrue();
        disk.beforeEachStep(step -> {
            if (step.matches("write .*\\.new")) {
                disk.failAtStep(disk.stepCount(), SimulatedDisk.Fault.NO_SPACE);
            }
        });

        assertThat(tree.rebuildSome(2 << 20)).isFalse();

        assertThat(disk.files(Path.of("/"))).hasSize(4);
    }

    @Test
    void aTreeThatDoesNotKnowTheSizeOfItsRowsNeitherFillsTheDiskNorTriesAgain() throws IOException {
        addMegabytes(10);
        tree.close();
        // As after an upgrade from format 1.
        try (PagedFile file = new PagedFile(files(disk), 0)) {
            file.settle();
            file.mirror().commit(file.mirror().pageCount(), 0, 0);
        }
        tree = Tree.inspect(files(disk), 64 << 10);
        tree.settle();
        disk.setCapacityBytes(disk.treeBytes(Path.of("/")) + (17 << 20));

        while (tree.rebuildSome(1)) {
            assertThat(disk.freeBytes(Path.of("/"))).isGreaterThan(4 << 20);
        }
        assertThat(tree.rebuildSome(1)).isFalse();

        disk.setCapacityBytes(Long.MAX_VALUE);
        assertThat(tree.rebuildSome(1)).isTrue();
    }

    @Test
    void readersGoOnWhileTheFilesAreReplaced() throws Exception {
        AtomicBoolean done = new AtomicBoolean();
        CompletableFuture<Void> reader = CompletableFuture.runAsync(() -> {
            try {
                while (!done.get()) {
                    assertHoldsModel(tree);
                    tree.verify();
                }
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
        for (int round = 0; round < 5; round++) {
            tree.rebuildSome(1 << 20);
        }
        done.set(true);
        reader.get();
        assertThat(corrections).isEmpty();
    }
}
