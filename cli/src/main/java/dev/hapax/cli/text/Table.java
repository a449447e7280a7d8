package dev.hapax.cli.text;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** Lines of cells in aligned columns. */
public final class Table {
    private final List<List<String>> rows = new ArrayList<>();
    private final Set<Integer> numberColumns;

    /** The given columns are aligned to the right. */
    public Table(Integer... numberColumns) {
        this.numberColumns = Set.of(numberColumns);
    }

    public void add(String... cells) {
        rows.add(Stream.of(cells).map(Messages::printable).toList());
    }

    public List<String> lines() {
        Map<Integer, Integer> widths = new HashMap<>();
        for (List<String> row : rows) {
            for (int column = 0; column < row.size(); column++) {
                widths.merge(column, row.get(column).length(), Math::max);
            }
        }
        return rows.stream().map(row -> line(row, widths)).toList();
    }

    private String line(List<String> row, Map<Integer, Integer> widths) {
        StringBuilder line = new StringBuilder();
        for (int column = 0; column < row.size(); column++) {
            String cell = row.get(column);
            String padding = " ".repeat(widths.getOrDefault(column, 0) - cell.length());
            line.append(numberColumns.contains(column) ? padding + cell : cell + padding)
                    .append("  ");
        }
        return line.toString().stripTrailing();
    }
}
