package dev.hapax.engine.check;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.core.Progress;
import dev.hapax.engine.commit.Commits;
import dev.hapax.engine.commit.Journal;
import dev.hapax.engine.commit.Throttle;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Line;
import dev.hapax.engine.tables.Metadata;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Holds each {@link Line} against its layers. The cleaner goes on, so a fault is confirmed under the journal's lock. */
final class LineCheck {
    private static final int REPORT_ROWS = 4096;

    private final BlockIndex index;
    private final Catalog catalog;
    private final Path treeFile;
    private final Journal journal;
    private final Throttle throttle;
    private long rowCount;

    LineCheck(Metadata metadata, Commits commits) {
        this.index = metadata.index();
        this.catalog = metadata.catalog();
        this.treeFile = metadata.treeFile();
        this.journal = commits.journal();
        this.throttle = commits.throttle();
    }

    void run(boolean repair, Findings findings, Progress progress) throws IOException {
        List<Long> ids = catalog.layers().stream()
                .map(Layer::line)
                .filter(id -> id != 0)
                .distinct()
                .toList();
        for (long id : ids) {
            if (!isSound(new Line(id), repair, progress)) {
                String problem = treeFile + " has a wrong list of the blocks that snapshots hold, in line " + id;
                if (repair) {
                    findings.repaired(problem + "; listed them again");
                } else {
                    findings.problem(
                            problem + ", so reads may return other snapshots' data; --repair lists them again");
                }
            }
        }
    }

    private boolean isSound(Line line, boolean repair, Progress progress) throws IOException {
        boolean[] sound = {journal.atomically(() -> isPath(line, repair))};
        Set<Long> layers = Set.copyOf(catalog.layersOf(line.id()));
        for (long layer : layers) {
            index.forEach(layer, row -> {
                count(progress);
                if (!line.layers(index, row.key().id()).contains(layer)) {
                    sound[0] &= isRight(line, row.key(), repair);
                }
            });
        }
        index.forEach(line.table(), row -> {
            count(progress);
            for (long layer : Line.layers(row.value()).reject(layers::contains).toArray()) {
                sound[0] &= isRight(line, new Key(layer, row.key().id()), repair);
            }
        });
        return sound[0];
    }

    private void count(Progress progress) throws IOException {
        if (++rowCount % REPORT_ROWS == 0) {
            progress.report("checking snapshots", 0, 0);
        }
    }

    /** A repair takes the first layer that breaks the path out of the line, and all after it. */
    private boolean isPath(Line line, boolean repair) {
        boolean sound = true;
        Layer previous = null;
        for (long id : catalog.layersOf(line.id())) {
            Layer layer = catalog.layer(id);
            sound &= !catalog.isWritable(id)
                    && (previous == null || (previous.listed() && layer.parent() == previous.id()));
            if (!sound && repair) {
                journal.rows(List.of(layer.inLine(0, false).row()));
            }
            previous = layer;
        }
        return sound;
    }

    /** Whether the line names a layer's row if it has to, and not if the layer is a stranger. */
    private boolean isRight(Line line, Key row, boolean repair) throws IOException {
        if (repair) {
            throttle.makeRoom();
        }
        return journal.atomically(() -> {
            Optional<Layer> member = catalog.findLayer(row.table()).filter(layer -> layer.line() == line.id());
            boolean wrong = index.get(row) != null
                    && (line.layers(index, row.id()).contains(row.table())
                            ? member.isEmpty()
                            : member.filter(Layer::listed).isPresent());
            if (wrong && repair) {
                journal.rows(List.of(line.row(index, row.id(), row.table(), member.isPresent())));
            }
            return !wrong;
        });
    }
}
