package dev.hapax.engine.collect;

import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Tables;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.List;

/** Gets rid of a hidden layer that has at most one child. Of the two layers, the one with fewer rows is emptied. */
final class LayerMerge implements Chore {
    /** A volume's writes put rows back behind each round. If they keep up for so many, the parent's rows move instead. */
    private static final int MAX_ROUNDS = 8;

    private final LayerRows rows;
    private final Catalog catalog;
    private final Journal journal;
    private final long parent;
    private final long child;
    private Chore phase;

    /** Where each layer's rows go on, first for counting and then for moving. */
    private long parentBlock;

    private long childBlock;

    /** The parent's rows counted so far, less the child's. */
    private long surplus;

    private int roundCount;

    /** Whether the child could still gain rows when the round began. */
    private boolean written;

    /** @param child the layer's only one, or 0 */
    LayerMerge(LayerRows rows, long parent, long child) {
        this.rows = rows;
        this.catalog = rows.catalog();
        this.journal = rows.journal();
        this.parent = parent;
        this.child = child;
        this.phase = child == 0 ? this::handDown : this::count;
    }

    @Override
    public boolean step() throws IOException {
        return phase.step();
    }

    /** Counts whichever is behind, so that it costs what the smaller one does. */
    private boolean count() throws IOException {
        boolean ofParent = surplus <= 0;
        List<Long> blocks = ofParent ? rows.blocks(parent, parentBlock) : rows.blocks(child, childBlock);
        if (blocks.isEmpty()) {
            beginRound(!ofParent);
        } else if (ofParent) {
            surplus += blocks.size();
            parentBlock = LayerRows.after(blocks);
        } else {
            surplus -= blocks.size();
            childBlock = LayerRows.after(blocks);
        }
        return true;
    }

    private void beginRound(boolean upwards) throws IOException {
        // A request may still be looking at the view that the parent had while something showed it.
        rows.inFlight().awaitEarlier();
        written = journal.atomically(() -> catalog.isWritable(child));
        // Writes know nothing of lines, so a layer in one must stay frozen.
        boolean allowed = !written || catalog.layer(parent).line() == 0;
        phase = upwards && allowed && roundCount++ < MAX_ROUNDS ? this::moveUp : this::handDown;
        parentBlock = 0;
        childBlock = 0;
    }

    private boolean handDown() throws IOException {
        List<Long> blocks = rows.blocks(parent, parentBlock);
        if (blocks.isEmpty()) {
            journal.change(() -> rows.bypass(parent));
            rows.forget(parent);
            return false;
        }
        if (child != 0) {
            for (long block : blocks) {
                rows.copyDown(parent, child, block);
            }
        }
        rows.remove(parent, blocks);
        parentBlock = LayerRows.after(blocks);
        return true;
    }

    private boolean moveUp() throws IOException {
        if (moveBatchUp() > 0) {
            return true;
        }
        if (journal.atomically(this::takeChildsPlace)) {
            rows.forget(child);
            return false;
        }
        beginRound(true);
        return true;
    }

    private int moveBatchUp() throws IOException {
        List<Long> blocks = rows.blocks(child, childBlock);
        for (long block : blocks) {
            rows.moveUp(parent, child, block);
        }
        childBlock = blocks.isEmpty() ? Tables.END : LayerRows.after(blocks);
        return blocks.size();
    }

    /** Returns false if too much has been written for one hold of the lock. */
    private boolean takeChildsPlace() throws IOException {
        childBlock = written ? 0 : Tables.END;
        for (int count = 0; childBlock != Tables.END; count += moveBatchUp()) {
            if (count >= BATCH_ROWS) {
                return false;
            }
        }
        Layer kept = catalog.layer(parent);
        journal.rows(List.of(kept.mapping(catalog.layer(child).mappedBytes()).row()));
        for (Volume volume : catalog.showing(child)) {
            journal.rows(List.of(volume.on(parent).row()));
        }
        rows.bypass(child);
        return true;
    }
}
