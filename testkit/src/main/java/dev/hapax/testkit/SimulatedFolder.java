package dev.hapax.testkit;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** The names of a folder as programs see them, as the disk has them, and the changes between the two. */
final class SimulatedFolder implements SimulatedNode {
    /** Atomically drops one name, binds another, or both. */
    private record Change(
            @Nullable String dropped, @Nullable String bound, SimulatedNode node) {
        void applyTo(Map<String, SimulatedNode> names) {
            if (dropped != null) {
                names.remove(dropped);
            }
            if (bound != null) {
                names.put(bound, node);
            }
        }
    }

    private final Map<String, SimulatedNode> visible = new TreeMap<>();
    private final Map<String, SimulatedNode> durable = new TreeMap<>();
    private final List<Change> unsynced = new ArrayList<>();

    @Nullable
    SimulatedNode get(String name) {
        return visible.get(name);
    }

    List<String> names() {
        return List.copyOf(visible.keySet());
    }

    void link(String name, SimulatedNode node) {
        change(new Change(null, name, node));
    }

    void unlink(String name) {
        change(new Change(name, null, requireNonNull(visible.get(name))));
    }

    void rename(String from, String to, SimulatedNode node) {
        change(new Change(from, to, node));
    }

    private void change(Change change) {
        change.applyTo(visible);
        unsynced.add(change);
    }

    void sync() {
        unsynced.forEach(change -> change.applyTo(durable));
        unsynced.clear();
    }

    @Override
    public long sizeBytes() {
        return visible.values().stream().mapToLong(SimulatedNode::sizeBytes).sum();
    }

    @Override
    public SimulatedFolder afterPowerCut(SplittableRandom random) {
        Map<String, SimulatedNode> names = new TreeMap<>(durable);
        int halvesKept = random.nextInt(3);
        for (Change change : unsynced) {
            if (random.nextInt(2) < halvesKept) {
                change.applyTo(names);
            }
        }
        SimulatedFolder survivor = new SimulatedFolder();
        names.forEach((name, node) -> survivor.link(name, node.afterPowerCut(random)));
        survivor.sync();
        return survivor;
    }

    @Override
    public SimulatedFolder copy(Map<SimulatedNode, SimulatedNode> copies) {
        if (copies.get(this) instanceof SimulatedFolder known) {
            return known;
        }
        SimulatedFolder copy = new SimulatedFolder();
        copies.put(this, copy);
        durable.forEach((name, node) -> copy.link(name, node.copy(copies)));
        copy.sync();
        unsynced.forEach(change -> copy.change(new Change(change.dropped, change.bound, change.node.copy(copies))));
        return copy;
    }
}
