package dev.hapax.filters;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import java.io.IOException;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Runs the filters in order, but byte compare last, by the paper's rules, and counts their verdicts. */
public final class FilterChain {
    private static final List<Verdict> VERDICTS = List.of(Verdict.values());

    private final List<Step> steps;

    private record Step(FilterKind kind, Filter filter, Map<Verdict, LongAdder> counts) {}

    public FilterChain(List<FilterKind> order, Function<FilterKind, Filter> filters) {
        // Byte compare has nothing to confirm before another filter has found it.
        this.steps = order.stream()
                .sorted(Comparator.comparing(kind -> kind == FilterKind.BYTE_COMPARE))
                .map(kind -> new Step(kind, filters.apply(kind), newCounts()))
                .toList();
    }

    /** The stored copy of a chunk, or null if it is to be taken as new. */
    public @Nullable ChunkAddress find(Query query) throws IOException {
        FilterKind finder = null;
        for (Step step : steps) {
            if (finder != null && !step.filter.canConfirm()) {
                continue;
            }
            Verdict verdict = step.filter.check(query);
            requireNonNull(step.counts.get(verdict)).increment();
            if (verdict == Verdict.NON_EXISTING) {
                return null;
            }
            if (verdict == Verdict.EXISTING) {
                break;
            }
            if (verdict == Verdict.STRONG_MAYBE) {
                finder = step.kind;
            }
        }
        ChunkAddress address = query.candidate();
        if (finder != null && address != null) {
            for (Step step : steps) {
                step.filter.foundBy(finder, address);
            }
        }
        return address;
    }

    /** The update pass, for a new chunk that has been stored. */
    public void stored(Fingerprint fingerprint, ChunkAddress address) {
        for (Step step : steps) {
            step.filter.stored(fingerprint, address);
        }
    }

    /** How often each filter gave each verdict, in the chain's order. */
    public Map<FilterKind, Map<Verdict, Long>> verdictCounts() {
        Map<FilterKind, Map<Verdict, Long>> all = new LinkedHashMap<>();
        for (Step step : steps) {
            Map<Verdict, Long> counts = new EnumMap<>(Verdict.class);
            step.counts.forEach((verdict, count) -> counts.put(verdict, count.sum()));
            all.put(step.kind, counts);
        }
        return all;
    }

    private static Map<Verdict, LongAdder> newCounts() {
        Map<Verdict, LongAdder> counts = new EnumMap<>(Verdict.class);
        VERDICTS.forEach(verdict -> counts.put(verdict, new LongAdder()));
        return counts;
    }
}
