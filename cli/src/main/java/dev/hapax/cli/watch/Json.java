package dev.hapax.cli.watch;

import com.fasterxml.jackson.jr.ob.JSON;
import com.google.common.collect.ImmutableMap;
import dev.hapax.core.Internal;
import dev.hapax.core.Labels;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.api.VolumeInfo;
import dev.hapax.filters.Verdict;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The JSON of {@code --json} and of the status page. */
public final class Json {
    private Json() {}

    public static Map<String, Object> of(StoreStats stats) {
        Map<String, Object> fields = new LinkedHashMap<>();
        Figure.of(stats)
                .forEach(figure -> fields.put(figure.name(), figure.value().applyAsLong(stats)));
        if (stats.bucket() != null) {
            fields.put("s3_url", stats.bucket().url());
        }
        StoreStats.Space space = stats.space();
        fields.put("deduplication_ratio", ratio(space.logicalBytes(), space.uniqueBytes()));
        fields.put("compression_ratio", ratio(space.uniqueBytes(), space.storedBytes()));
        fields.put("index", Labels.of(stats.index().kind()));
        Map<String, Object> filters = new LinkedHashMap<>();
        stats.verdicts().forEach((filter, counts) -> {
            Map<String, Long> verdicts = new LinkedHashMap<>();
            for (Verdict verdict : Verdict.values()) {
                verdicts.put(Labels.of(verdict).replace('-', '_'), counts.getOrDefault(verdict, 0L));
            }
            filters.put(Labels.of(filter), verdicts);
        });
        fields.put("filters", filters);
        fields.put("corrections", stats.corrections().recent());
        fields.put("advice", stats.index().advice());
        fields.put("warnings", stats.warnings());
        return fields;
    }

    public static Map<String, Object> of(VolumeInfo volume) {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("name", volume.name());
        fields.put("snapshot", volume.snapshot());
        fields.put("size_bytes", volume.sizeBytes());
        fields.put("mapped_bytes", volume.mappedBytes());
        fields.put("chunker", Labels.of(volume.chunker()));
        fields.put("origin", volume.origin());
        fields.put("created", volume.created().toString());
        fields.put("clients", volume.clients());
        if (!volume.snapshot()) {
            fields.putAll(protection(volume));
        }
        return fields;
    }

    /** A volume's newest snapshot and its replicas. */
    @Internal
    public static Map<String, Object> protection(VolumeInfo volume) {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("name", volume.name());
        fields.put("replica", volume.replica());
        VolumeInfo.Snapshot newest = volume.newestSnapshot();
        if (newest != null) {
            fields.put("newest_snapshot", newest.name());
            fields.put("newest_snapshot_created", newest.created().toString());
        }
        fields.put("replicas", volume.replicas().stream().map(Json::of).toList());
        return fields;
    }

    private static Map<String, Object> of(VolumeInfo.Replica replica) {
        return ImmutableMap.of(
                "store", replica.store(), "snapshot", replica.snapshot().name(), "lag_seconds", replica.lagSeconds());
    }

    /** Maps, lists, text and numbers, indented. */
    public static List<String> lines(Object value) throws IOException {
        return JSON.std
                .with(JSON.Feature.PRETTY_PRINT_OUTPUT)
                .asString(value)
                .lines()
                .toList();
    }

    private static double ratio(long before, long after) {
        return after == 0 ? 1 : Math.round(1000.0 * before / after) / 1000.0;
    }
}
