package dev.hapax.bench.system;

import com.google.errorprone.annotations.FormatMethod;
import dev.hapax.bench.system.Report.Table;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/** The table and the chart of one run of {@link Scale}. */
final class ScaleReport {
    private static final int WIDTH = 860;
    private static final int LEFT = 70;
    private static final int PLOT_WIDTH = 760;
    private static final int PLOT_HEIGHT = 110;
    private static final int PANEL_HEIGHT = 165;

    private final Samples samples;
    private final List<Double> stored;
    private final StringBuilder shapes = new StringBuilder();
    private int top;

    ScaleReport(Samples samples) {
        this.samples = samples;
        this.stored = steps("stored");
    }

    /** The limits on time are those for 256 GiB, and grow in step with a larger store. */
    String table() {
        Table table = new Table("measure", "at " + gib(first(stored)), "at " + gib(last(stored)), "target");
        double share = Math.max(1, last(stored) / Scale.LARGE_GIB);
        List<Double> fill = steps("fill");
        double ratio = last(fill) / first(fill);
        table.add(
                "filling, MiB/s",
                Samples.format(first(fill)),
                Samples.format(last(fill)) + ", " + Samples.format(ratio) + " ×",
                Target.atLeast(0.8).judge(ratio));
        worstStep(table, "bytes written for each new chunk", "written", Target.under(500));
        worstStep(table, "worst latency while filling, ms", "worst", Target.under(500));
        worstStep(table, "peak resident size, MiB", "resident", null);
        double indexBytes = samples.max("index memory");
        table.add(
                "chunk index and filters, bytes of RAM a chunk",
                "",
                Samples.format(indexBytes),
                Target.under(2).judge(indexBytes));
        ratio(table, "4 KiB random reads a second", "reads", Target.atLeast(0.7));
        ratio(table, "4 KiB random writes a second", "writes", Target.atLeast(0.7));
        limit(table, "worst latency of those, ms", "worst", Target.under(500));
        limit(table, "back after `kill -9`, s", "recovery", Target.under(4));
        ratio(table, "`check`, seconds a GiB", "check", Target.under(1.5));
        limit(table, "`check`, cores in use", "check cores", null);
        limit(table, "`volume delete --dry-run`, s", "dry run", Target.under(20 * share));
        limit(table, "delete and `gc`, s", "delete", Target.under(150 * share));
        limit(table, "indexes and containers left after that, MiB", "left", Target.under(20));
        return table.toString();
    }

    private void worstStep(Table table, String title, String series, @Nullable Target target) {
        double worst = samples.max(series);
        table.add(
                title + ", highest step so far",
                Samples.format(first(steps(series))),
                Samples.format(worst),
                target == null ? "" : target.judge(worst));
    }

    private void ratio(Table table, String title, String series, Target target) {
        double ratio = samples.median(Scale.LARGE + series) / samples.median(Scale.SMALL + series);
        table.add(
                title,
                samples.summary(Scale.SMALL + series),
                samples.summary(Scale.LARGE + series) + ", " + Samples.format(ratio) + " ×",
                target.judge(ratio));
    }

    private void limit(Table table, String title, String series, @Nullable Target target) {
        table.add(
                title,
                samples.summary(Scale.SMALL + series),
                samples.summary(Scale.LARGE + series),
                target == null ? "" : target.judge(samples.max(Scale.LARGE + series)));
    }

    String chart() {
        panel("Filling, MiB/s", "fill");
        panel("Bytes written for each new chunk", "written");
        panel("Peak resident size, MiB", "resident");
        return Chart.page(WIDTH, top + 10, shapes);
    }

    private void panel(String title, String series) {
        // Two gridlines at round numbers, and the third at 0.
        double unit = Math.pow(10, Math.floor(Math.log10(Math.max(1, samples.max(series))))) / 5;
        double highest = Math.ceil(Math.max(1, samples.max(series)) / unit) * unit;
        int bottom = top + 35 + PLOT_HEIGHT;
        add("<text x='12' y='%d' font-size='15' font-weight='bold'>%s</text>", top + 22, title);
        for (int line = 0; line <= 2; line++) {
            int y = bottom - line * PLOT_HEIGHT / 2;
            add("<path d='M%d %dh%d' stroke='#ddd'/>", LEFT, y, PLOT_WIDTH);
            add("<text x='%d' y='%d' text-anchor='end'>%,.0f</text>", LEFT - 8, y + 4, highest * line / 2);
        }
        for (int quarter = 1; quarter <= 4; quarter++) {
            add(
                    "<text x='%d' y='%d' text-anchor='end'>%s</text>",
                    LEFT + PLOT_WIDTH * quarter / 4, bottom + 16, gib(last(stored) * quarter / 4));
        }
        shapes.append("<polyline fill='none' stroke='#4a90c9' stroke-width='2' points='");
        for (int step = 0; step < stored.size(); step++) {
            shapes.append(String.format(
                    Locale.ROOT,
                    "%.1f,%.1f ",
                    LEFT + PLOT_WIDTH * stored.get(step) / last(stored),
                    bottom - PLOT_HEIGHT * steps(series).get(step) / highest));
        }
        shapes.append("'/>\n");
        top += PANEL_HEIGHT;
    }

    private List<Double> steps(String series) {
        return samples.series.getOrDefault(series, List.of(Double.NaN));
    }

    private static String gib(double count) {
        return Samples.format(count) + " GiB";
    }

    private static double first(List<Double> values) {
        return values.get(0);
    }

    private static double last(List<Double> values) {
        return values.get(values.size() - 1);
    }

    @FormatMethod
    private void add(String format, Object... values) {
        shapes.append(String.format(Locale.ROOT, format, values)).append('\n');
    }
}
