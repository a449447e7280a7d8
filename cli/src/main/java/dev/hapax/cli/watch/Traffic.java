package dev.hapax.cli.watch;

import dev.hapax.core.net.RequestObserver;
import io.prometheus.metrics.core.datapoints.CounterDataPoint;
import io.prometheus.metrics.core.datapoints.DistributionDataPoint;
import io.prometheus.metrics.core.metrics.Counter;
import io.prometheus.metrics.core.metrics.Histogram;
import io.prometheus.metrics.model.registry.PrometheusRegistry;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;

/** Counts and times the requests of clients. */
public final class Traffic implements RequestObserver {
    private static final String[] LABELS = {"protocol", "operation"};

    private final Histogram durations = Histogram.builder()
            .name("hapax_request_duration_seconds")
            .help("Time from a request's arrival to its reply.")
            .labelNames(LABELS)
            .classicOnly()
            .classicUpperBounds(5e-5, 1e-4, 2.5e-4, 5e-4, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 10)
            .withoutExemplars()
            .build();
    private final Counter bytes = counter("hapax_request_bytes", "Bytes that successful requests covered.");
    private final Counter failures = counter("hapax_request_errors", "Requests that failed.");
    private final Map<Key, Series> series = new ConcurrentHashMap<>();

    private record Key(String protocol, String operation) {}

    private record Series(DistributionDataPoint durations, CounterDataPoint bytes, CounterDataPoint failures) {}

    /** The commonest series exist from the start, so that a rate over the first requests is right. */
    public Traffic() {
        Stream.of("read", "write", "flush").forEach(operation -> series("nbd", operation));
    }

    @Override
    public void finished(String protocol, String operation, long byteCount, long nanoseconds, boolean failed) {
        Series counts = series(protocol, operation);
        counts.durations().observe(nanoseconds / 1e9);
        if (failed) {
            counts.failures().inc();
        } else {
            counts.bytes().inc(Math.max(0, byteCount));
        }
    }

    void register(PrometheusRegistry registry) {
        Stream.of(durations, bytes, failures).forEach(registry::register);
    }

    /** Over all protocols. */
    long bytesOf(String operation) {
        return series.entrySet().stream()
                .filter(entry -> entry.getKey().operation().equals(operation))
                .mapToLong(entry -> entry.getValue().bytes().getLongValue())
                .sum();
    }

    private Series series(String protocol, String operation) {
        return series.computeIfAbsent(
                new Key(protocol, operation),
                key -> new Series(
                        durations.labelValues(protocol, operation),
                        bytes.labelValues(protocol, operation),
                        failures.labelValues(protocol, operation)));
    }

    private static Counter counter(String name, String help) {
        return Counter.builder()
                .name(name)
                .help(help)
                .labelNames(LABELS)
                .withoutExemplars()
                .build();
    }
}
