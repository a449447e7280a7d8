package dev.hapax.engine.collect;

import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.SpaceGuard;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Line;
import dev.hapax.engine.tables.Tables;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Collection;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Puts the frozen layers of deep chains into {@link Line}s, so that a lookup does not visit each of them. */
final class Lister {
    /** A row of a line names each of its layers at worst, and is rewritten for each. */
    private static final int MAX_LINE_LAYERS = 1024;

    /** A volume's newest snapshot is left out. It is often deleted soon, and then its layer can take writes again. */
    private static final int JOINING_HEIGHT = 2;

    private final LayerRows rows;
    private final Catalog catalog;
    private final Journal journal;
    private final SpaceGuard space;
    private final int startingHeight;

    Lister(LayerRows rows, SpaceGuard space, int startingHeight) {
        this.rows = rows;
        this.catalog = rows.catalog();
        this.journal = rows.journal();
        this.space = space;
        this.startingHeight = startingHeight;
    }

    /** What may be worth listing, parents first. A layer's height is how many generations of descendants it has. */
    Collection<Chore> chores() {
        Map<Long, Integer> heights = new HashMap<>();
        Map<Long, Long> tallestChildren = new HashMap<>();
        Deque<Chore> chores = new ArrayDeque<>();
        for (long id : catalog.unlisted().descendingSet()) {
            Layer layer = catalog.layer(id);
            int height = heights.getOrDefault(id, 0);
            if (height >= heights.getOrDefault(layer.parent(), 0)) {
                heights.put(layer.parent(), height + 1);
                tallestChildren.put(layer.parent(), id);
            }
            // A root has most of the rows, and is only ever the last place to look.
            if (layer.line() != 0 || (layer.parent() != 0 && height >= Math.min(JOINING_HEIGHT, startingHeight))) {
                chores.addFirst(new Listing(id, height, tallestChildren));
            }
        }
        return chores;
    }

    private final class Listing implements Chore {
        private final long id;
        private final int height;
        private final Map<Long, Long> tallestChildren;
        private long nextBlock;

        Listing(long id, int height, Map<Long, Long> tallestChildren) {
            this.id = id;
            this.height = height;
            this.tallestChildren = tallestChildren;
        }

        @Override
        public boolean step() throws IOException {
            // Lines only save time, so they take none of the last free space.
            if (space.isLow() || (nextBlock == 0 && !journal.atomically(this::join))) {
                return false;
            }
            List<Long> blocks = rows.blocks(id, nextBlock);
            for (long block : blocks) {
                rows.list(id, block);
            }
            if (blocks.isEmpty()) {
                journal.change(() -> {
                    Layer layer = catalog.layer(id);
                    journal.rows(List.of(layer.inLine(layer.line(), true).row()));
                });
                return false;
            }
            nextBlock = LayerRows.after(blocks);
            return true;
        }

        /** Puts the layer into its parent's line or a new one, and says whether it is in any. */
        private boolean join() throws IOException {
            Layer layer = catalog.layer(id);
            if (layer.line() != 0 || catalog.isWritable(id)) {
                return layer.line() != 0;
            }
            Layer parent = catalog.layer(layer.parent());
            if (tallestChildren.getOrDefault(parent.id(), 0L) == id && canBeFollowed(parent)) {
                journal.rows(List.of(layer.inLine(parent.line(), false).row()));
                return true;
            }
            if (height >= startingHeight) {
                Line line = new Line(journal.newId());
                journal.rows(List.of(
                        Tables.end(line.table()), layer.inLine(line.id(), false).row()));
            }
            return height >= startingHeight;
        }

        private boolean canBeFollowed(Layer parent) {
            List<Long> line = catalog.layersOf(parent.line());
            return parent.listed() && line.size() < MAX_LINE_LAYERS && line.get(line.size() - 1) == parent.id();
        }
    }
}
