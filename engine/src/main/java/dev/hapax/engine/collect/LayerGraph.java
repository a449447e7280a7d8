package dev.hapax.engine.collect;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.engine.tables.Catalog;
import dev.hapax.engine.tables.Chain;
import dev.hapax.engine.tables.Volume;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Deque;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;

/** The hidden layers as they were at one moment, and the ways from each down to the volumes and snapshots below it. */
public final class LayerGraph {
    private final NavigableSet<Long> hidden;

    /** By hidden layer: where each way down reaches a layer that is shown, or one at which ways part. */
    private final Map<Long, List<Long>> ends = new HashMap<>();

    /** By end: the layers of the way to it. */
    private final Map<Long, Chain> ways = new HashMap<>();

    private final Chain noLayers;

    /** The graph as it would be without some volumes. The caller holds the journal's lock. */
    public LayerGraph(BlockIndex index, Catalog catalog, Collection<Volume> without) {
        hidden = new TreeSet<>(catalog.hidden());
        noLayers = Chain.of(index, catalog, 0, 0);
        Set<Long> gone = without.stream().map(Volume::id).collect(Collectors.toSet());
        for (Volume volume : catalog.current(gone)) {
            if (catalog.showing(volume.layer()).stream().allMatch(other -> gone.contains(other.id()))) {
                hidden.add(volume.layer());
            }
        }
        Map<Long, Long> starts = new HashMap<>();
        for (long layer : hidden.descendingSet()) {
            List<Long> found = new ArrayList<>();
            for (long child : catalog.children(layer)) {
                List<Long> further = ends.get(child);
                found.addAll(further == null || further.size() > 1 ? List.of(child) : further);
            }
            ends.put(layer, found);
            found.forEach(end -> starts.put(end, layer));
        }
        starts.forEach((end, start) -> ways.put(end, Chain.of(index, catalog, end, start)));
    }

    /** The layers that nothing shows directly. A child's id is above its parent's. */
    public NavigableSet<Long> hidden() {
        return hidden;
    }

    /** Whether any volume or snapshot sees a hidden layer's row. Once none does, none will again. */
    public boolean isSeen(long layer, long block) throws IOException {
        Deque<Iterator<Long>> open = new ArrayDeque<>(List.of(ends(layer).iterator()));
        while (!open.isEmpty()) {
            if (!open.getFirst().hasNext()) {
                open.removeFirst();
                continue;
            }
            long end = open.getFirst().next();
            if (!way(end).hasRow(block, layer)) {
                if (!hidden.contains(end)) {
                    return true;
                }
                open.addFirst(ends(end).iterator());
            }
        }
        return false;
    }

    /** The layers between a hidden one and one of the volumes or snapshots below it; none if there is none. */
    Chain wayToAnHeir(long layer) {
        Chain all = noLayers;
        long at = layer;
        while (!ends(at).isEmpty()) {
            List<Long> next = ends(at);
            at = next.stream().filter(end -> !hidden.contains(end)).findFirst().orElse(next.get(0));
            all = way(at).and(all);
        }
        return all;
    }

    private List<Long> ends(long layer) {
        return ends.getOrDefault(layer, List.of());
    }

    private Chain way(long end) {
        return ways.getOrDefault(end, noLayers);
    }
}
