package dev.hapax.vm.release;

import com.fasterxml.jackson.jr.ob.JSON;
import dev.hapax.testkit.Tool;
import dev.hapax.vm.Commands;
import dev.hapax.vm.Hapax;
import java.io.IOException;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.SortedSet;
import java.util.TreeSet;

/**
 * What a program can depend on, asked of the real command and server in {@link Hapax#TREE}. Each fact is one line, so a
 * later version keeps its promises if it has every line of a release.
 */
final class Surface {
    private static final List<String> ROUTES =
            List.of("/", "/status.css", "/status.js", "/icon.svg", "/status.json", "/metrics", "/healthz");

    private final SortedSet<String> lines = new TreeSet<>();

    private Surface() {}

    /** Serves two stores of a release, which it unpacks into {@code scratch}. */
    static SortedSet<String> of(Release release, Path scratch) throws IOException, InterruptedException {
        Surface surface = new Surface();
        surface.addVocabulary();
        Specimen local = release.unpack("defaults", scratch.resolve("local"));
        try (Served served = Served.start(local.store(), List.of())) {
            surface.lines.addAll(Disks.describe(served.iscsiPort()));
            surface.addJson("volume-list ", JSON.std.anyFrom(served.run("volume list", "--json")));
            surface.addRoutes(served);
            surface.addFigures(served, "");
        }
        Specimen remote = release.unpack("bucket", scratch.resolve("remote"));
        try (Gateway gateway = new Gateway(remote.bucket());
                Served served = Served.start(remote.store(), List.of(gateway.endpoint()))) {
            surface.addFigures(served, ", with a bucket");
        }
        return surface.lines;
    }

    private void addVocabulary() {
        String classPath = Hapax.TREE.resolve("lib") + "/*:" + Hapax.CHECKOUT.resolve("test-vm/target/test-classes");
        Path java = Path.of(System.getProperty("java.home"), "bin", "java");
        Tool.output(java, "-XX:TieredStopAtLevel=1", "-cp", classPath, Vocabulary.class.getName())
                .lines()
                .forEach(lines::add);
    }

    private void addRoutes(Served served) throws IOException, InterruptedException {
        for (String route : ROUTES) {
            for (String method : List.of("GET", "HEAD")) {
                HttpResponse<String> answer = Commands.http(method, served.httpPort(), route);
                String type = answer.headers().firstValue("Content-Type").orElse("");
                lines.add("route " + method + " " + route + " " + answer.statusCode() + " " + type.split(";")[0]);
            }
        }
    }

    /** Adds the figures that are not known yet, with a note on when a store has them. */
    private void addFigures(Served served, String condition) throws IOException, InterruptedException {
        Surface figures = new Surface();
        figures.addJson("stats ", JSON.std.anyFrom(served.run("stats", "--json")));
        figures.addJson("status.json ", JSON.std.anyFrom(get(served, "/status.json")));
        get(served, "/metrics").lines().forEach(figures::addMetric);
        figures.lines.removeAll(lines);
        figures.lines.forEach(line -> lines.add(line + condition));
    }

    private static String get(Served served, String route) throws IOException, InterruptedException {
        return Commands.http("GET", served.httpPort(), route).body();
    }

    /** Each key by its path, with the type of its value. */
    private void addJson(String path, Object value) {
        if (value instanceof Map<?, ?> fields) {
            fields.forEach((key, field) -> addJson(path + "." + key, field));
        } else if (value instanceof List<?> items) {
            lines.add("json " + path + " array");
            items.stream().filter(Map.class::isInstance).forEach(item -> addJson(path + "[]", item));
        } else {
            lines.add("json " + path + " " + typeOf(value));
        }
    }

    private static String typeOf(Object value) {
        if (value instanceof Number) {
            return value instanceof Integer || value instanceof Long ? "integer" : "number";
        }
        return value == null ? "null" : value instanceof Boolean ? "boolean" : "string";
    }

    /** Each metric with its type, and each series with its labels. A histogram's bounds may change. */
    private void addMetric(String line) {
        if (line.startsWith("# TYPE ")) {
            lines.add(line.replace("# TYPE", "metric"));
        } else if (line.contains("{") && !line.startsWith("#")) {
            lines.add("metric " + line.substring(0, line.lastIndexOf(' ')).replaceFirst("\\ble=\".*?\"", "le"));
        }
    }
}
