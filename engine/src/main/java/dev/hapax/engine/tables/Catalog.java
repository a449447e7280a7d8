package dev.hapax.engine.tables;

import static java.util.Objects.requireNonNull;

import dev.hapax.blockindex.BlockIndex;
import dev.hapax.blockindex.Row;
import dev.hapax.core.RefusedException;
import java.io.IOException;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** The volume and layer tables, decoded in memory. Only the journal changes it; any thread reads. */
public final class Catalog {
    private final Map<Long, Volume> volumes = new ConcurrentHashMap<>();
    private final Map<Long, Layer> layers = new ConcurrentHashMap<>();
    private final AtomicLong version = new AtomicLong();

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
            layers.compute(id, (key, old) -> row.isRemoval() ? null : Layer.decode(id, row.value()));
        } else {
            volumes.compute(id, (key, old) -> row.isRemoval() ? null : Volume.decode(id, row.value()));
            version.incrementAndGet();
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

    public List<Volume> snapshotsOf(long volumeId) {
        return volumes.values().stream()
                .filter(volume -> volume.ownerId() == volumeId)
                .sorted(Comparator.comparingLong(Volume::id))
                .toList();
    }

    /** {@code NAME}, or {@code NAME@SNAP}. */
    public String fullName(Volume volume) {
        Volume owner = volumes.get(volume.ownerId());
        return owner == null ? volume.name() : owner.name() + "@" + volume.name();
    }

    /** Every volume and snapshot, by full name. */
    public SortedMap<String, Volume> byName() {
        SortedMap<String, Volume> named = new TreeMap<>();
        volumes.values().stream()
                .filter(volume -> !volume.isDraft())
                .forEach(volume -> named.put(fullName(volume), volume));
        return named;
    }

    public Optional<Volume> find(String fullName) {
        return volumes.values().stream()
                .filter(volume -> !volume.isDraft()
                        && fullName.endsWith(volume.name())
                        && fullName(volume).equals(fullName))
                .findAny();
    }

    public Volume require(String fullName) throws RefusedException {
        return find(fullName)
                .orElseThrow(
                        () -> new RefusedException("there is no " + (fullName.contains("@") ? "snapshot " : "volume ")
                                + Names.quote(fullName) + "; `hapax volume list` shows what there is"));
    }
}
