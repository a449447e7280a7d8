package dev.hapax.bench.system;

import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** One part's measurements: named series, with a value for each round. A missing series gives NaN. */
final class Samples {
    final Map<String, List<Double>> series = new LinkedHashMap<>();

    /** When and on what they were taken. */
    String setup = "";

    void add(String name, double value) {
        series.computeIfAbsent(name, unused -> new ArrayList<>()).add(value);
    }

    double median(String name) {
        List<Double> sorted = sorted(name);
        return (sorted.get((sorted.size() - 1) / 2) + sorted.get(sorted.size() / 2)) / 2;
    }

    double min(String name) {
        return sorted(name).get(0);
    }

    double max(String name) {
        return Collections.max(sorted(name));
    }

    /** The median, and the range if there are several values. */
    String summary(String name) {
        return format(median(name))
                + (sorted(name).size() > 1 ? " (" + format(min(name)) + "–" + format(max(name)) + ")" : "");
    }

    private List<Double> sorted(String name) {
        return series.getOrDefault(name, List.of(Double.NaN)).stream().sorted().toList();
    }

    static String format(double value) {
        if (Double.isNaN(value)) {
            return "–";
        }
        return String.format(Locale.ROOT, Math.abs(value) >= 10 ? "%,.0f" : "%.2f", value);
    }
}
