package dev.hapax.bench.index;

import com.google.common.math.Quantiles;
import dev.hapax.core.Internal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.EnumSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** Turns the readings of several runs into the tables of docs/indexes.md, with the median in each cell. */
@Internal
public final class IndexReport {
    private static final int MILLION = 1_000_000;

    private IndexReport() {}

    /** The argument is a file with what {@link IndexBenchmark} printed. */
    public static void main(String[] arguments) throws IOException {
        System.out.print(of(Files.readAllLines(Path.of(arguments[0]))));
    }

    /** A table for each number of keys, the largest first, and then the detail that the papers are compared by. */
    static String of(List<String> lines) {
        Map<Long, List<Reading>> byKeyCount = new TreeMap<>(Comparator.reverseOrder());
        byKeyCount.putAll(lines.stream().map(Reading::parse).collect(Collectors.groupingBy(Reading::keyCount)));
        EnumSet<Figure> detail = EnumSet.of(Figure.SLOW);
        StringBuilder report = new StringBuilder();
        byKeyCount.forEach(
                (keyCount, readings) -> report.append(table(keys(keyCount), readings, EnumSet.complementOf(detail))));
        byKeyCount.forEach((keyCount, readings) ->
                report.append(table("For the comparison with the papers: " + keys(keyCount), readings, detail)));
        return report.toString();
    }

    private static String table(String title, List<Reading> readings, Set<Figure> figures) {
        List<String> indexes = readings.stream().map(Reading::index).distinct().toList();
        StringBuilder table = new StringBuilder("### " + title + "\n\n| |");
        indexes.forEach(index -> table.append(index.equals("rocksdb") ? " RocksDB |" : " `" + index + "` |"));
        table.append("\n|").append("---|".repeat(indexes.size() + 1)).append('\n');
        for (Figure figure : figures) {
            for (String row : figure.rows()) {
                table.append(indexes.stream()
                        .map(index -> figure.format(median(readings, index, row)))
                        .collect(Collectors.joining(" | ", "| " + row + " | ", " |\n")));
            }
        }
        return table.append('\n').toString();
    }

    private static double median(List<Reading> readings, String index, String row) {
        List<Double> values = readings.stream()
                .filter(reading ->
                        reading.index().equals(index) && reading.row().equals(row))
                .map(Reading::value)
                .toList();
        if (values.isEmpty()) {
            throw new IllegalArgumentException("no run of " + index + " measured \"" + row + "\"");
        }
        return Quantiles.median().compute(values);
    }

    private static String keys(long count) {
        return count % MILLION == 0 ? count / MILLION + " million keys" : String.format(Locale.ROOT, "%,d keys", count);
    }
}
