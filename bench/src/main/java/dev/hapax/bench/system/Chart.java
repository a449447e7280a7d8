package dev.hapax.bench.system;

import com.google.errorprone.annotations.FormatMethod;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** Draws each row's ratio to its peer as a bar, with a tick at its target. */
final class Chart {
    private static final int WIDTH = 860;
    private static final int BARS_LEFT = 270;
    private static final int BARS_WIDTH = 360;
    private static final int ROW_HEIGHT = 26;

    private final Map<Part, Samples> results;
    private final StringBuilder shapes = new StringBuilder();
    private int y = 4;

    private Chart(Map<Part, Samples> results) {
        this.results = results;
    }

    static String draw(Map<Part, Samples> results) {
        Chart chart = new Chart(results);
        chart.panel("Speed as a multiple of the peer's (longer is better)", Row.SPEEDS);
        chart.panel("Size as a multiple of borg's (shorter is better)", Row.SIZES);
        chart.legend();
        return page(WIDTH, chart.y, chart.shapes);
    }

    static String page(int width, int height, CharSequence shapes) {
        return "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"" + width + "\" viewBox=\"0 0 " + width + " " + height
                + "\" font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">\n"
                + "<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n" + shapes + "</svg>\n";
    }

    private void panel(String title, List<Row> all) {
        List<Row> rows = all.stream().filter(row -> Double.isFinite(ratio(row))).toList();
        if (rows.isEmpty()) {
            return;
        }
        double longest = rows.stream()
                .mapToDouble(row -> Math.max(ratio(row), row.target().bound()))
                .reduce(1, Math::max);
        double unitWidth = BARS_WIDTH / longest;
        y += ROW_HEIGHT;
        add("<text x='12' y='%d' font-size='15' font-weight='bold'>%s</text>", y, title);
        y += 12;
        add(
                "<path d='M%.1f %dv%d' stroke='#999' stroke-dasharray='3'/>",
                BARS_LEFT + unitWidth, y, rows.size() * ROW_HEIGHT);
        for (Row row : rows) {
            double ratio = ratio(row);
            boolean met = row.target().isMetBy(ratio);
            add("<text x='%d' y='%d' text-anchor='end'>%s</text>", BARS_LEFT - 10, y + 17, row.title());
            bar(BARS_LEFT, ratio * unitWidth, met);
            tick(BARS_LEFT + row.target().bound() * unitWidth);
            add(
                    "<text x='%d' y='%d'>%.2f × %s%s</text>",
                    BARS_LEFT + BARS_WIDTH + 14, y + 17, ratio, row.peer(), met ? "" : ", target missed");
            y += ROW_HEIGHT;
        }
        y += 8;
    }

    private void legend() {
        bar(BARS_LEFT, 16, true);
        bar(BARS_LEFT + 80, 16, false);
        tick(BARS_LEFT + 180);
        add("<path d='M%d %dv22' stroke='#999' stroke-dasharray='3'/>", BARS_LEFT + 260, y + 2);
        add("<text x='%d' y='%d'>met</text>", BARS_LEFT + 22, y + 17);
        add("<text x='%d' y='%d'>missed</text>", BARS_LEFT + 102, y + 17);
        add("<text x='%d' y='%d'>target</text>", BARS_LEFT + 188, y + 17);
        add("<text x='%d' y='%d'>the peer</text>", BARS_LEFT + 268, y + 17);
        y += ROW_HEIGHT + 10;
    }

    private void bar(int x, double width, boolean met) {
        add("<rect x='%d' y='%d' width='%.1f' height='16' fill='%s'/>", x, y + 5, width, met ? "#4a90c9" : "#e69f00");
    }

    private void tick(double x) {
        add("<path d='M%.1f %dv22' stroke='#222' stroke-width='2'/>", x, y + 2);
    }

    private double ratio(Row row) {
        return row.ratio(results.getOrDefault(row.part(), new Samples()));
    }

    @FormatMethod
    private void add(String format, Object... values) {
        shapes.append(String.format(Locale.ROOT, format, values)).append('\n');
    }
}
