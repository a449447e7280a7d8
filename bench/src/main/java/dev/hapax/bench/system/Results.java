package dev.hapax.bench.system;

import com.fasterxml.jackson.jr.ob.JSON;
import dev.hapax.core.Labels;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** A folder with a JSON file for each part, so that parts that ran at different times add up. */
record Results(Path folder) {
    /** Those of an encrypted store against an unencrypted one. They are of the same parts, so they are kept apart. */
    Results encrypted() {
        return new Results(folder.resolve("encrypted"));
    }

    /** Replaces the part whole, since speeds compare only within a run. The peers' sizes do not depend on the run. */
    void save(Part part, Samples samples, String setup) throws IOException {
        Map<String, List<Double>> series = new LinkedHashMap<>();
        if (part.experiment() == Part.Experiment.SIZES && Files.exists(file(part))) {
            Samples earlier = load(part);
            if (withoutDate(earlier.setup).equals(withoutDate(setup))) {
                series.putAll(earlier.series);
            }
        }
        series.putAll(samples.series);
        Files.createDirectories(folder);
        Files.writeString(
                file(part),
                JSON.std
                                .with(JSON.Feature.PRETTY_PRINT_OUTPUT)
                                .asString(new TreeMap<>(Map.of("setup", setup, "series", series)))
                        + "\n");
    }

    Map<Part, Samples> load() throws IOException {
        Map<Part, Samples> all = new EnumMap<>(Part.class);
        for (Part part : Part.values()) {
            if (Files.exists(file(part))) {
                all.put(part, load(part));
            }
        }
        return all;
    }

    private Samples load(Part part) throws IOException {
        Json saved = new Json(JSON.std.mapFrom(Files.readString(file(part))));
        Samples samples = new Samples();
        samples.setup = saved.get("setup").value().toString();
        for (String name : saved.get("series").keys()) {
            saved.get("series", name).items().forEach(item -> samples.add(name, item.number()));
        }
        return samples;
    }

    private static String withoutDate(String setup) {
        return setup.substring(setup.indexOf(',') + 1);
    }

    private Path file(Part part) {
        return folder.resolve(Labels.of(part) + ".json");
    }
}
