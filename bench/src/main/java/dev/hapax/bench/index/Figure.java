package dev.hapax.bench.index;

import java.util.List;
import java.util.Locale;

/** What the benchmark measures, in the order and the words of the tables in docs/indexes.md. */
enum Figure {
    RATE("operations a second", "%,.0f", true),
    P99("p99 in µs", "%.1f", true),
    READS("reads a lookup", "%.4f", true),
    SLOW("lookups with over one read", "%.2f%%", true),
    WORST_SLOW("lookups with over one read, worst workload", "%.2f%%", false),
    RAM("RAM bytes a key", "%.2f", false),
    LOAD_RATE("load: inserts a second", "%,.0f", false),
    LOAD_WRITTEN("load: bytes written an insert", "%,.0f", false),
    DISK("bytes on disk a key", "%.0f", false),
    RESTART("restart, seconds", "%.3f", false);

    private final String label;
    private final String format;
    private final boolean ofEachWorkload;

    Figure(String label, String format, boolean ofEachWorkload) {
        this.label = label;
        this.format = format;
        this.ofEachWorkload = ofEachWorkload;
    }

    String label() {
        return label;
    }

    String row(Workload workload) {
        return label + ", " + workload.name();
    }

    List<String> rows() {
        return ofEachWorkload ? Workload.ALL.stream().map(this::row).toList() : List.of(label);
    }

    String format(double value) {
        return String.format(Locale.ROOT, format, value);
    }
}
