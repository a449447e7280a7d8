package dev.hapax.bench.system;

import dev.hapax.core.Labels;
import dev.hapax.filters.FilterKind;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Turns saved samples into the tables and the chart of {@code docs/performance.md}. */
final class Report {
    private static final List<Part> SCALES = List.of(Part.LARGE, Part.TERABYTE);

    private final Map<Part, Samples> results;
    private final Map<Part, Samples> encrypted;

    Report(Results saved) throws IOException {
        this(saved.load(), saved.encrypted().load());
    }

    Report(Map<Part, Samples> results, Map<Part, Samples> encrypted) {
        this.results = results;
        this.encrypted = encrypted;
    }

    /** Replaces what stands between each pair of markers, and leaves the rest of the page alone. */
    void publish(Path docs) throws IOException {
        Path file = docs.resolve("performance.md");
        String page = Files.readString(file);
        Map<String, String> sections = new LinkedHashMap<>(sections());
        sections.put("chart", "![Hapax's speed and size as ratios to its peers](performance.svg)\n");
        for (Map.Entry<String, String> section : sections.entrySet()) {
            String begin = "<!-- begin " + section.getKey() + " -->\n";
            int start = page.indexOf(begin);
            int end = page.indexOf("<!-- end " + section.getKey() + " -->");
            if (start < 0 || end < start) {
                throw new IOException(file + " lacks the markers of the section " + section.getKey());
            }
            page = page.substring(0, start + begin.length()) + section.getValue() + page.substring(end);
        }
        Files.writeString(docs.resolve("performance.svg"), Chart.draw(results));
        for (Part part : SCALES) {
            if (results.containsKey(part)) {
                Files.writeString(docs.resolve(Labels.of(part) + ".svg"), new ScaleReport(results.get(part)).chart());
            }
        }
        Files.writeString(file, page);
    }

    /** Markdown by the name of its markers; empty where nothing has been measured. */
    Map<String, String> sections() {
        Map<String, String> sections = new LinkedHashMap<>();
        sections.put("speed", comparison(Row.SPEEDS, "nbdkit or tgt", Contender.QEMU_NBD));
        sections.put("cpu", cpu());
        sections.put("size", comparison(Row.SIZES, Space.BORG, Space.BORG_DEFAULT, Space.RESTIC, Space.LOOSE));
        sections.put("encryption", encryption());
        sections.put("growth", growth());
        for (Part part : SCALES) {
            Samples samples = results.get(part);
            sections.put(Labels.of(part), samples == null ? "" : scale(part, samples));
        }
        sections.put("snapshots", snapshots());
        sections.put("year", year(Year.ONE));
        sections.put("years", year(Year.THREE));
        sections.put("limits", limits());
        sections.put("ageing", ageing());
        sections.put("filters", filters());
        Samples replication = results.get(Part.REPLICATION);
        sections.put("replication", replication == null ? "" : new ReplicationReport(replication).table());
        sections.put("setup", setups());
        return sections;
    }

    private String comparison(List<Row> rows, String peer, String... others) {
        List<String> titles = new ArrayList<>(List.of("work", "unit", Contender.HAPAX, peer));
        titles.addAll(List.of(others));
        titles.addAll(List.of("Hapax ÷ " + peer, "target"));
        Table table = new Table(titles.toArray(String[]::new));
        for (Row row : rows) {
            with(row.part(), samples -> {
                List<String> cells = new ArrayList<>(List.of(
                        row.title(), row.unit(), samples.summary(Contender.HAPAX), samples.summary(row.peer())));
                List.of(others).forEach(other -> cells.add(samples.summary(other)));
                cells.addAll(
                        List.of(Samples.format(row.ratio(samples)), row.target().judge(row.ratio(samples))));
                table.add(cells.toArray(String[]::new));
            });
        }
        return table.toString();
    }

    private String cpu() {
        Table table = new Table("server's CPU seconds", Contender.HAPAX, "nbdkit or tgt", Contender.QEMU_NBD);
        for (Row row : Row.SPEEDS) {
            with(
                    row.part(),
                    samples -> table.add(
                            row.title(),
                            samples.summary(Speed.cpu(Contender.HAPAX)),
                            samples.summary(Speed.cpu(row.peer())),
                            samples.summary(Speed.cpu(Contender.QEMU_NBD))));
        }
        return table.toString();
    }

    private String encryption() {
        Table table = new Table(
                "work", "unit", "encrypted", "unencrypted", "ratio", "target", "server's CPU seconds", "unencrypted");
        Row.SPEEDS.forEach(row -> encryptionRow(table, row, Target.atLeast(0.85)));
        Row.SIZES.forEach(row -> encryptionRow(table, row, Target.under(1.02)));
        return table.toString();
    }

    private void encryptionRow(Table table, Row row, Target target) {
        Samples samples = encrypted.get(row.part());
        if (samples == null) {
            return;
        }
        double ratio = samples.median(Contender.ENCRYPTED) / samples.median(Contender.HAPAX);
        table.add(
                row.title(),
                row.unit(),
                samples.summary(Contender.ENCRYPTED),
                samples.summary(Contender.HAPAX),
                // Two decimals would not show on which side of 2% a size is.
                Double.isNaN(ratio) ? Samples.format(ratio) : String.format(Locale.ROOT, "%.3f", ratio),
                target.judge(ratio),
                samples.summary(Speed.cpu(Contender.ENCRYPTED)),
                samples.summary(Speed.cpu(Contender.HAPAX)));
    }

    private static String scale(Part part, Samples samples) {
        return new ScaleReport(samples).table() + "\n![Speed, writes and memory as the store fills](" + Labels.of(part)
                + ".svg)\n";
    }

    private String growth() {
        Table table = new Table("measure", "2 GiB stored", "20 GiB stored", "target");
        with(Part.GROWTH, samples -> {
            growthRatio(table, samples, "write, MiB/s", "write", Target.atLeast(0.75));
            growthRatio(table, samples, "read, MiB/s", "read", Target.atLeast(0.75));
            growthRatio(table, samples, "`cat` of the container files, MiB/s", "cat", null);
            growthRatio(table, samples, "peak resident size, MiB", "resident", Target.under(1.25));
            bothSizes(table, samples, "the same against twice `memory`, MiB", "resident", Target.under(1024));
            bothSizes(table, samples, "deleting the volume, ms", "delete", Target.under(100));
            bothSizes(table, samples, "recovery after `kill -9`, s", "recovery", Target.under(5));
        });
        return table.toString();
    }

    private static void growthRatio(
            Table table, Samples samples, String title, String measure, @Nullable Target target) {
        String small = Growth.series(measure, Growth.SMALL_GIB);
        String large = Growth.series(measure, Growth.LARGE_GIB);
        double ratio = samples.median(large) / samples.median(small);
        table.add(
                title,
                samples.summary(small),
                samples.summary(large) + ", " + Samples.format(ratio) + " ×",
                target == null ? "" : target.judge(ratio));
    }

    private static void bothSizes(Table table, Samples samples, String title, String measure, Target target) {
        String small = Growth.series(measure, Growth.SMALL_GIB);
        String large = Growth.series(measure, Growth.LARGE_GIB);
        double worst = Math.max(samples.max(small), samples.max(large));
        table.add(title, samples.summary(small), samples.summary(large), target.judge(worst));
    }

    private String snapshots() {
        Table table = new Table("reading the", "work", "seconds", "÷ none", "server's CPU seconds", "÷ none", "target");
        with(Part.SNAPSHOTS, samples -> {
            for (String view : Snapshots.VIEWS) {
                for (String work : Snapshots.WORKS) {
                    List<String> cells = new ArrayList<>(List.of(view, work));
                    double worst = 0;
                    for (String measure : List.of("seconds", "cpu")) {
                        String layered = Snapshots.series(Snapshots.LAYERED, view, work, measure);
                        double ratio = samples.median(layered)
                                / samples.median(Snapshots.series(Snapshots.FLAT, view, work, measure));
                        cells.addAll(List.of(samples.summary(layered), Samples.format(ratio)));
                        worst = Math.max(worst, ratio);
                    }
                    cells.add(Target.under(3).judge(worst));
                    table.add(cells.toArray(String[]::new));
                }
            }
        });
        return table.toString();
    }

    private String year(Year.Span span) {
        List<String> titles = new ArrayList<>(List.of("measure"));
        span.days().forEach(day -> titles.add("day " + day));
        titles.addAll(List.of("last ÷ day " + span.baseDay(), "target"));
        Table table = new Table(titles.toArray(String[]::new));
        with(span.part(), samples -> {
            yearRow(table, span, samples, "metadata, MiB", "metadata");
            yearRow(table, span, samples, "one copy of the tree, MiB", "tree");
            yearRow(table, span, samples, "a day, seconds", "seconds");
            yearRow(table, span, samples, "a day, server's CPU seconds", "cpu");
            yearRow(table, span, samples, "a day, MiB written", "written");
        });
        return table.toString();
    }

    private static void yearRow(Table table, Year.Span span, Samples samples, String title, String measure) {
        List<Double> values = span.days().stream()
                .map(day -> samples.median(Year.series(measure, day)))
                .toList();
        double ratio = values.get(values.size() - 1) / samples.median(Year.series(measure, span.baseDay()));
        List<String> cells = new ArrayList<>(List.of(title));
        values.forEach(value -> cells.add(Samples.format(value)));
        cells.addAll(List.of(Samples.format(ratio), Target.under(1.25).judge(ratio)));
        table.add(cells.toArray(String[]::new));
    }

    private String limits() {
        Table table = new Table("part", "measure", "result", "target");
        limit(table, Part.CORPUS, Space.KILLED_STORE, "whole store after `kill -9`, MiB", null);
        limit(table, Part.CORPUS, Space.WHOLE_STORE, "the same after a restart and `compact`, MiB", Target.under(600));
        limit(table, Part.SIZE_DISKS, Contender.HAPAX, "the VM disks after `compact`, MiB", Target.under(450));
        limit(table, Part.SIZE_BACKUPS, Contender.HAPAX, "the backups after `compact`, MiB", Target.under(258));
        for (String way : Inputs.WAYS) {
            limit(
                    table,
                    Part.INPUTS,
                    way,
                    "a disk at sector 63 after the same at 2048, by " + way + ": % added",
                    Target.under(10));
        }
        for (int depth : Inputs.DEPTHS) {
            limit(
                    table,
                    Part.INPUTS,
                    Inputs.series(depth),
                    "bytes written for 512-byte requests ÷ for 4 KiB, at depth " + depth,
                    Target.under(1.5));
        }
        limit(table, Part.LATENCY, "checkpoints", "checkpoints during the run", null);
        limit(table, Part.LATENCY, "freed", "collected during the run, MiB", null);
        limit(table, Part.LATENCY, "p99", "p99 latency, ms", null);
        limit(table, Part.LATENCY, "worst", "worst latency, ms", Target.under(1000));
        limit(table, Part.FAIRNESS, "total", "32 clients together, IOPS", null);
        limit(table, Part.FAIRNESS, "slowest over fastest", "slowest client ÷ fastest", Target.atLeast(0.5));
        limit(table, Part.OVERWRITE, "peak", "containers' peak in a pass ÷ live data", Target.under(2));
        limit(table, Part.OVERWRITE, "rate", "writes, IOPS", null);
        limit(table, Part.OVERWRITE, "p99", "p99 latency in a pass, ms", null);
        limit(table, Part.OVERWRITE, "worst", "worst latency in a pass, ms", Target.under(1000));
        for (String verb : List.of("snapshot", "clone")) {
            String large = Growth.series(verb, Growth.LARGE_GIB);
            limit(table, Part.GROWTH, large, large + ", ms", Target.under(100));
            limit(table, Part.SNAPSHOTS, Growth.series(verb, 1), Growth.series(verb, 1) + ", ms", Target.under(100));
        }
        limit(table, Part.SNAPSHOTS, Snapshots.DROP, "written to delete a snapshot, MiB", Target.under(5));
        return table.toString();
    }

    /** A limit has to hold for the worst sample, not only for the median. */
    private void limit(Table table, Part part, String series, String title, @Nullable Target target) {
        with(
                part,
                samples -> table.add(
                        "`" + Labels.of(part) + "`",
                        title,
                        samples.summary(series),
                        target == null
                                ? ""
                                : target.judge(target.isFloor() ? samples.min(series) : samples.max(series))));
    }

    private String ageing() {
        Table table = new Table("data", "measure", "fresh", "aged", "after `compact`", "target");
        with(Part.AGEING, samples -> {
            for (String subject : List.of(Ageing.VOLUME, Ageing.BACKUPS)) {
                double ratio = samples.median(Ageing.series(subject, "compacted", "calls"))
                        / samples.median(Ageing.series(subject, "fresh", "calls"));
                String verdict =
                        Samples.format(ratio) + " × fresh, " + Target.under(3).judge(ratio);
                ageingRow(table, samples, subject, "calls", "read calls a MiB", verdict);
                ageingRow(table, samples, subject, "speed", "read, MiB/s", "");
                ageingRow(table, samples, subject, "size", "store, MiB", "");
                table.add(subject, "`compact` takes, s", "", "", samples.summary(subject + " seconds"), "");
            }
        });
        return table.toString();
    }

    private static void ageingRow(
            Table table, Samples samples, String subject, String measure, String title, String verdict) {
        List<String> cells = new ArrayList<>(List.of(subject, title));
        Ageing.STATES.forEach(state -> cells.add(samples.summary(Ageing.series(subject, state, measure))));
        cells.add(verdict);
        table.add(cells.toArray(String[]::new));
    }

    private String filters() {
        Table table = new Table(
                "auxiliary indexes",
                "filters",
                "first: MiB/s",
                "index reads",
                "saved",
                "second: MiB/s",
                "index reads",
                "saved",
                "unique MiB");
        with(Part.FILTERS, samples -> {
            for (String auxiliary : Filters.AUXILIARY_SIZES) {
                Filters.CHAINS.forEach((chain, filters) -> {
                    List<String> cells = new ArrayList<>(List.of(auxiliary, chain));
                    for (int generation = 1; generation <= 2; generation++) {
                        double reads = samples.median(Filters.series(auxiliary, chain, generation, "reads"));
                        double withAll = samples.median(Filters.series(auxiliary, Filters.ALL, generation, "reads"));
                        boolean comparable = !chain.equals(Filters.ALL) && filters.contains(FilterKind.CHUNK_INDEX);
                        cells.add(samples.summary(Filters.series(auxiliary, chain, generation, "speed")));
                        cells.add(String.format(Locale.ROOT, "%,.0f", reads));
                        cells.add(comparable ? String.format(Locale.ROOT, "%,.0f", reads - withAll) : "");
                    }
                    cells.add(samples.summary(Filters.series(auxiliary, chain, 2, "unique")));
                    table.add(cells.toArray(String[]::new));
                });
            }
        });
        return table.toString();
    }

    private String setups() {
        Map<String, List<String>> parts = new TreeMap<>();
        addNames(parts, "", results);
        addNames(parts, Selection.ENCRYPTED_PREFIX, encrypted);
        Table table = new Table("measured on", "parts");
        parts.forEach((setup, names) -> table.add(setup, String.join(", ", names)));
        return table.toString();
    }

    private static void addNames(Map<String, List<String>> bySetup, String prefix, Map<Part, Samples> parts) {
        parts.forEach((part, samples) -> bySetup.computeIfAbsent(samples.setup, unused -> new ArrayList<>())
                .add("`" + prefix + Labels.of(part) + "`"));
    }

    private void with(Part part, Consumer<Samples> action) {
        Optional.ofNullable(results.get(part)).ifPresent(action);
    }

    /** A Markdown table, which is nothing until it has a row. */
    static final class Table {
        private final String head;
        private final StringBuilder body = new StringBuilder();

        Table(String... titles) {
            head = line(titles) + "|---".repeat(titles.length) + "|\n";
        }

        void add(String... cells) {
            body.append(line(cells));
        }

        private static String line(String... cells) {
            return "| " + String.join(" | ", cells) + " |\n";
        }

        @Override
        public String toString() {
            return body.isEmpty() ? "" : head + body;
        }
    }
}
