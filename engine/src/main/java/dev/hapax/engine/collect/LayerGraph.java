package dev.hapax.engine.collect;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Key;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Layer;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;

/** The layers as they were at one moment: who is whose child, and which ones a volume or snapshot shows. */
public final class LayerGraph {
    private final BlockIndex index;
    private final Map<Long, List<Long>> children = new HashMap<>();
    private final Set<Long> shown = new HashSet<>();
    private final NavigableSet<Long> hidden = new TreeSet<>();

    /** The graph as it would be without some volumes. The caller holds the journal's lock. */
    public LayerGraph(BlockIndex index, Catalog catalog, Collection<Volume> without) {
        this.index = index;
        Set<Long> gone = without.stream().map(Volume::id).collect(Collectors.toSet());
        catalog.volumes().stream()
                .filter(volume -> !gone.contains(volume.id()))
                .forEach(volume -> shown.add(volume.layer()));
        for (Layer layer : catalog.layers()) {
            children.computeIfAbsent(layer.parent(), parent -> new ArrayList<>())
                    .add(layer.id());
            if (!shown.contains(layer.id())) {
                hidden.add(layer.id());
            }
        }
    }

    /** The layers that nothing shows directly. A child's id is above its parent's, and none is ever shown again. */
    public NavigableSet<Long> hidden() {
        return hidden;
    }

    List<Long> children(long layer) {
        return children.getOrDefault(layer, List.of());
    }

    /** Whether any volume or snapshot sees a hidden layer's row. Once none does, none will again. */
    public boolean isSeen(long layer, long block) throws IOException {
        Deque<Long> heirs = new ArrayDeque<>(children(layer));
        while (!heirs.isEmpty()) {
            long heir = heirs.pop();
            if (index.get(new Key(heir, block)) == null) {
                if (shown.contains(heir)) {
                    return true;
                }
                heirs.addAll(children(heir));
            }
        }
        return false;
    }
}
