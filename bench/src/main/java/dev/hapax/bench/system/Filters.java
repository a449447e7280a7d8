package dev.hapax.bench.system;

import dev.hapax.core.Labels;
import dev.hapax.filters.FilterKind;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.EnumSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;

/** The dedupv1 paper's experiment: two backup generations, by the size of the auxiliary indexes and by filter. */
final class Filters {
    static final String ALL = "all five";
    static final List<String> AUXILIARY_SIZES = List.of("full", "minimal");
    static final Map<String, Set<FilterKind>> CHAINS = chains();

    /** Writers wait at twice these bounds: the paper's 16,384 chunks, and 512 KiB of mappings. */
    private static final String MINIMAL = "-Dhapax.auxiliaryChunks=8192 -Dhapax.auxiliaryBlockBytes=262144";

    private final Lab lab;

    Filters(Lab lab) {
        this.lab = lab;
    }

    private static Map<String, Set<FilterKind>> chains() {
        Map<String, Set<FilterKind>> chains = new LinkedHashMap<>();
        chains.put(ALL, EnumSet.allOf(FilterKind.class));
        for (FilterKind filter : FilterKind.values()) {
            chains.put("without " + Labels.of(filter), EnumSet.complementOf(EnumSet.of(filter)));
        }
        chains.put("chunk-index alone", EnumSet.of(FilterKind.CHUNK_INDEX));
        return Collections.unmodifiableMap(chains);
    }

    static String series(String auxiliary, String chain, int generation, String measure) {
        return auxiliary + ", " + chain + ", generation " + generation + ", " + measure;
    }

    void run() throws IOException {
        Generations generations = new Generations((int) (lab.bytes(256 * Lab.MIB) / Generations.CHUNK_BYTES));
        Path folder = lab.newFolder();
        List<Path> files = List.of(
                Generations.write(generations.first, folder.resolve("first")),
                Generations.write(generations.second, folder.resolve("second")));
        for (String auxiliary : AUXILIARY_SIZES) {
            for (Map.Entry<String, Set<FilterKind>> chain : CHAINS.entrySet()) {
                String filters = chain.getValue().stream().map(Labels::of).collect(Collectors.joining(","));
                try (HapaxServer server = new HapaxServer(
                        lab, auxiliary.equals("minimal") ? MINIMAL : "", List.of("--set", "filters=" + filters))) {
                    server.create("backup", Files.size(files.get(0)));
                    back(server, files.get(0), measure -> series(auxiliary, chain.getKey(), 1, measure));
                    server.restart();
                    back(server, files.get(1), measure -> series(auxiliary, chain.getKey(), 2, measure));
                }
            }
        }
    }

    /** One request at a time, as a backup stream comes, which also makes the counts repeatable. */
    private void back(HapaxServer server, Path file, UnaryOperator<String> series) throws IOException {
        String uri = server.uri("backup");
        lab.settle();
        double seconds = Lab.seconds(() -> Lab.run(
                "nbdcopy", "--flush", "--connections=1", "--requests=1", "--request-size=" + Lab.MIB, file, uri));
        Json stats = server.stats();
        lab.note(Part.FILTERS, series.apply("speed"), Files.size(file) / seconds / Lab.MIB);
        lab.note(Part.FILTERS, series.apply("reads"), stats.number("index_lookups"));
        lab.note(Part.FILTERS, series.apply("unique"), stats.number("unique_bytes") / Lab.MIB);
        Lab.verify(file, uri);
    }
}
