package dev.hapax.cli.watch;

import dev.hapax.core.Labels;
import dev.hapax.engine.api.StoreStats;
import dev.hapax.engine.api.VolumeInfo;
import io.prometheus.metrics.core.metrics.CounterWithCallback;
import io.prometheus.metrics.core.metrics.GaugeWithCallback;
import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import io.prometheus.metrics.model.registry.PrometheusRegistry;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.ToLongFunction;

/** One scrape, in which all figures are of the same moment. */
final class Metrics {
    static final String CONTENT_TYPE = PrometheusTextFormatWriter.CONTENT_TYPE;

    private final PrometheusRegistry registry = new PrometheusRegistry();

    Metrics(StoreStats stats, List<VolumeInfo> volumes, Traffic traffic) {
        traffic.register(registry);
        for (Figure figure : Figure.of(stats)) {
            double value = (double) figure.value().applyAsLong(stats);
            if (figure.counter()) {
                counter(figure.name(), figure.help(), out -> out.call(value));
            } else {
                gauge(figure.name(), figure.help(), out -> out.call(value));
            }
        }
        counter(
                "filter_verdicts",
                "Verdicts of each filter on chunks.",
                out -> stats.verdicts()
                        .forEach((filter, counts) -> counts.forEach((verdict, count) ->
                                out.call(count.doubleValue(), Labels.of(filter), Labels.of(verdict)))),
                "filter",
                "verdict");
        gauge(
                "warnings",
                "Damage, low space, a failed disk or schedule; /healthz says which.",
                out -> out.call(stats.warnings().size()));
        List<VolumeInfo> writable =
                volumes.stream().filter(volume -> !volume.snapshot()).toList();
        gauge("snapshots", "Snapshots of all volumes.", out -> out.call(volumes.size() - writable.size()));
        perVolume("volume_size_bytes", "A volume's size.", writable, VolumeInfo::sizeBytes);
        perVolume("volume_mapped_bytes", "Data that a volume maps.", writable, VolumeInfo::mappedBytes);
        perVolume(
                "volume_clients",
                "Connections to a volume.",
                writable,
                volume -> volume.clients().size());
        perVolume(
                "volume_replica",
                "1 if only replication changes a volume.",
                writable,
                volume -> volume.replica() ? 1 : 0);
        perVolume(
                "volume_snapshot_timestamp_seconds",
                "When a volume's newest snapshot was taken, or 0.",
                writable,
                volume -> Optional.ofNullable(volume.newestSnapshot())
                        .map(newest -> newest.created().getEpochSecond())
                        .orElse(0L));
        gauge(
                "volume_replica_lag_seconds",
                "The age of the newest snapshot that another store has of a volume.",
                out -> writable.forEach(volume -> volume.replicas()
                        .forEach(replica -> out.call((double) replica.lagSeconds(), volume.name(), replica.store()))),
                "volume",
                "store");
    }

    byte[] text() throws IOException {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        PrometheusTextFormatWriter.create().write(out, registry.scrape());
        return out.toByteArray();
    }

    private void perVolume(String name, String help, List<VolumeInfo> volumes, ToLongFunction<VolumeInfo> value) {
        gauge(
                name,
                help,
                out -> volumes.forEach(volume -> out.call((double) value.applyAsLong(volume), volume.name())),
                "volume");
    }

    private void gauge(String name, String help, Consumer<GaugeWithCallback.Callback> values, String... labels) {
        registry.register(GaugeWithCallback.builder()
                .name("hapax_" + name)
                .help(help)
                .labelNames(labels)
                .callback(values)
                .build());
    }

    private void counter(String name, String help, Consumer<CounterWithCallback.Callback> values, String... labels) {
        registry.register(CounterWithCallback.builder()
                .name("hapax_" + name)
                .help(help)
                .labelNames(labels)
                .callback(values)
                .build());
    }
}
