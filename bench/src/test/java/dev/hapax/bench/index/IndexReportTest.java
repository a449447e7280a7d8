package dev.hapax.bench.index;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class IndexReportTest {
    private final List<String> lines = new ArrayList<>();

    @Test
    void eachCellIsTheMedianOfItsOwnRuns() {
        for (double value : new double[] {9000, 1000, 2000}) {
            addRun(500, "hash", value);
            addRun(500, "rocksdb", value + 1);
            addRun(600, "hash", value + 2);
        }
        assertThat(IndexReport.of(lines))
                .containsSubsequence(
                        "### 600 keys\n\n| | `hash` |\n|---|---|\n| operations a second, 2.2:1 | 2,002 |\n",
                        "### 500 keys\n",
                        "| operations a second, 2.2:1 | 2,000 | 2,001 |\n",
                        "papers: 500 keys\n",
                        "| lookups with over one read, 40% hits | 2000.00% | 2001.00% |\n");
    }

    @Test
    void theTablesHaveTheHeadingsAndRowsOfTheDocs() throws IOException {
        for (String index : List.of("levels", "hash", "flashstore", "bloomstore", "bufferhash", "rocksdb")) {
            addRun(2_000_000, index, 1);
            addRun(20_000_000, index, 1);
        }
        String page = Files.readString(Path.of(System.getProperty("hapax.checkout"), "docs/indexes.md"));
        List<String> sections = List.of(IndexReport.of(lines).split("(?=### )"));
        assertThat(withoutFigures(page)).contains(withoutFigures(sections.get(0)), withoutFigures(sections.get(1)));
    }

    @Test
    void aRunThatWasCutShortIsRefused() {
        addRun(500, "hash", 1);
        assertThatThrownBy(() -> IndexReport.of(lines.subList(1, lines.size())))
                .hasMessage("no run of hash measured \"operations a second, 2.2:1\"");
    }

    private void addRun(long keyCount, String index, double value) {
        for (Figure figure : Figure.values()) {
            figure.rows().forEach(row -> lines.add(new Reading(keyCount, index, row, value).line()));
        }
    }

    private static String withoutFigures(String markdown) {
        return markdown.replaceAll(" [\\d,.]+%? \\|", " |");
    }
}
