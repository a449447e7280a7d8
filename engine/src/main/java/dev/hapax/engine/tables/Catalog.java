package dev.hapax.engine.tables;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.ImmutableList;
import com.google.common.collect.Streams;
import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Row;
import dev.hapax.core.RefusedException;
import java.io.IOException;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Objects;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListSet;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The volume and layer tables, decoded in memory and indexed. Only the journal changes it; any thread reads. Without the
 * journal's lock a reader may see half a change, such as a layer that is hidden for a moment.
 */
public final class Catalog {
    private final Map<Long, Volume> volumes = new ConcurrentHashMap<>();
    private final Map<Long, Layer> layers = new ConcurrentHashMap<>();
    private final AtomicLong version = new AtomicLong();
    private final Map<Name, Long> named = new ConcurrentHashMap<>();
    private final Links snapshotsByOwner = new Links();
    private final Links volumesByLayer = new Links();
    private final Links layersByParent = new Links();
    private final Links layersByLine = new Links();
    private final NavigableSet<Long> hidden = new ConcurrentSkipListSet<>();
    private final NavigableSet<Long> unlisted = new ConcurrentSkipListSet<>();

    private record Name(long ownerId, String name) {}

    static Catalog load(BlockIndex index) throws IOException {
        Catalog catalog = new Catalog();
        index.forEach(Tables.LAYERS, catalog::changed);
        index.forEach(Tables.VOLUMES, catalog::changed);
        return catalog;
    }

    /** Hears that a row of either table has changed. A layer must come before the volume that shows it. */
    public void changed(Row row) {
        long id = row.key().id();
        if (row.key().table() == Tables.LAYERS) {
            changeLayer(id, row.isRemoval() ? null : Layer.decode(id, row.value()));
        } else {
            changeVolume(id, row.isRemoval() ? null : Volume.decode(id, row.value()));
            version.incrementAndGet();
        }
    }

    private void changeLayer(long id, @Nullable Layer now) {
        Layer old = now == null ? layers.remove(id) : layers.put(id, now);
        layersByParent.move(id, old == null ? 0 : old.parent(), now == null ? 0 : now.parent());
        layersByLine.move(id, old == null ? 0 : old.line(), now == null ? 0 : now.line());
        if (old == null || now == null || old.listed() != now.listed()) {
            include(unlisted, id, now != null && !now.listed());
            updateHidden(id);
        }
    }

    private void changeVolume(long id, @Nullable Volume now) {
        Volume old = now == null ? volumes.remove(id) : volumes.put(id, now);
        snapshotsByOwner.move(id, old == null ? 0 : old.ownerId(), now == null ? 0 : now.ownerId());
        volumesByLayer.move(id, old == null ? 0 : old.layer(), now == null ? 0 : now.layer());
        if (now != null) {
            updateHidden(now.layer());
            if (!now.isDraft()) {
                named.put(new Name(now.ownerId(), now.name()), id);
            }
        }
        if (old != null) {
            updateHidden(old.layer());
            if (now == null || !now.name().equals(old.name())) {
                named.remove(new Name(old.ownerId(), old.name()), id);
            }
        }
    }

    private void updateHidden(long layerId) {
        include(hidden, layerId, layers.containsKey(layerId) && volumesByLayer.first(layerId) == 0);
    }

    private static void include(NavigableSet<Long> set, long id, boolean included) {
        if (included) {
            set.add(id);
        } else {
            set.remove(id);
        }
    }

    /** A number that changes whenever a volume or snapshot does. */
    public long version() {
        return version.get();
    }

    /** A volume that cannot have been deleted, because it is attached or the journal is locked. */
    public Volume volume(long id) {
        return requireNonNull(volumes.get(id));
    }

    /** A volume, or null if it has been deleted. */
    public @Nullable Volume findVolume(long id) {
        return volumes.get(id);
    }

    /** A layer that a volume showed during the caller's request. */
    public Layer layer(long id) {
        return requireNonNull(layers.get(id));
    }

    public Collection<Volume> volumes() {
        return volumes.values();
    }

    public Collection<Layer> layers() {
        return layers.values();
    }

    /** A layer, unless it has been removed. */
    public Optional<Layer> findLayer(long id) {
        return Optional.ofNullable(layers.get(id));
    }

    /** What a volume maps, or 0 if it has been deleted. The caller need not be in flight. */
    public long mappedBytes(long volumeId) {
        for (Volume volume = volumes.get(volumeId); volume != null; volume = volumes.get(volumeId)) {
            Layer layer = layers.get(volume.layer());
            if (layer != null) {
                return layer.mappedBytes();
            }
        }
        return 0;
    }

    /** The layers that no volume or snapshot shows. Only the cleaner has one shown again. */
    public NavigableSet<Long> hidden() {
        return Collections.unmodifiableNavigableSet(hidden);
    }

    public NavigableSet<Long> unlisted() {
        return Collections.unmodifiableNavigableSet(unlisted);
    }

    public Iterable<Long> children(long layerId) {
        return layersByParent.of(layerId);
    }

    /** A line's layers, oldest first. */
    public List<Long> layersOf(long line) {
        return ImmutableList.copyOf(layersByLine.of(line));
    }

    /** The oldest layer that one look at a listed layer's line covers. For any other layer, itself. */
    Layer oldestListedWith(Layer layer) {
        long first = layer.listed() ? layersByLine.first(layer.line()) : 0;
        // The layer may have left its line since it was read. It is then empty.
        return first == 0 || first >= layer.id() ? layer : layer(first);
    }

    /** The volume or the snapshots that show a layer. */
    public List<Volume> showing(long layerId) {
        return current(volumesByLayer.of(layerId));
    }

    public boolean isWritable(long layerId) {
        return showing(layerId).stream().anyMatch(volume -> !volume.isSnapshot());
    }

    /** Oldest first. */
    public List<Volume> snapshotsOf(long volumeId) {
        return current(snapshotsByOwner.of(volumeId));
    }

    public Optional<Volume> newestSnapshotOf(long volumeId, Predicate<Volume> wanted) {
        return Streams.stream(snapshotsByOwner.downwards(volumeId))
                .map(volumes::get)
                .filter(Objects::nonNull)
                .filter(wanted)
                .findFirst();
    }

    /** The volumes, by name, without snapshots and drafts. */
    public Stream<Volume> named() {
        return volumes.values().stream()
                .filter(volume -> !volume.isSnapshot() && !volume.isDraft())
                .sorted(Comparator.comparing(Volume::name));
    }

    /** These volumes as they are now, without any that have been deleted. */
    public List<Volume> current(Iterable<Long> ids) {
        return Streams.stream(ids)
                .flatMap(id -> Optional.ofNullable(volumes.get(id)).stream())
                .toList();
    }

    /** {@code NAME}, or {@code NAME@SNAP}. */
    public String fullName(Volume volume) {
        Volume owner = volumes.get(volume.ownerId());
        return owner == null ? volume.name() : owner.name() + "@" + volume.name();
    }

    /** Every volume and snapshot, by full name. */
    public SortedMap<String, Volume> byName() {
        SortedMap<String, Volume> all = new TreeMap<>();
        volumes.values().stream()
                .filter(volume -> !volume.isDraft())
                .forEach(volume -> all.put(fullName(volume), volume));
        return all;
    }

    public Optional<Volume> find(String fullName) {
        int at = fullName.indexOf('@');
        return at < 0
                ? find(0, fullName)
                : find(0, fullName.substring(0, at)).flatMap(owner -> find(owner.id(), fullName.substring(at + 1)));
    }

    private Optional<Volume> find(long ownerId, String name) {
        return Optional.ofNullable(named.get(new Name(ownerId, name))).map(volumes::get);
    }

    public Volume require(String fullName) throws RefusedException {
        return find(fullName)
                .orElseThrow(
                        () -> new RefusedException("there is no " + (fullName.contains("@") ? "snapshot " : "volume ")
                                + Names.quote(fullName) + "; `hapax volume list` shows what there is"));
    }
}
