package dev.hapax.filters;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.Internal;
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
    private final boolean acceptsRuns;

    private record Step(FilterKind kind, Filter filter, Map<Verdict, LongAdder> counts) {
        void count(Verdict verdict, int chunkCount) {
            requireNonNull(counts.get(verdict)).add(chunkCount);
        }
    }

    public FilterChain(List<FilterKind> order, Function<FilterKind, Filter> filters) {
        // Byte compare has nothing to confirm before another filter has found it.
        this.steps = order.stream()
                .sorted(Comparator.comparing(kind -> kind == FilterKind.BYTE_COMPARE))
                .map(kind -> new Step(kind, filters.apply(kind), newCounts()))
                .toList();
        this.acceptsRuns = order.contains(FilterKind.CONTAINER_CACHE)
                && order.contains(FilterKind.BYTE_COMPARE)
                && !order.subList(0, order.indexOf(FilterKind.CONTAINER_CACHE)).contains(FilterKind.CHUNK_INDEX);
    }

    /** Whether the container cache is what would find a chunk that continues a run of duplicates. */
    @Internal
    public boolean acceptsRuns() {
        return acceptsRuns;
    }

    /** Gives the verdicts on so many such chunks at once. The caller has compared their bytes, and their blocks are empty. */
    @Internal
    public void acceptRun(int chunkCount) {
        if (chunkCount == 0) {
            return;
        }
        boolean found = false;
        for (Step step : steps) {
            if (step.kind == FilterKind.BYTE_COMPARE) {
                step.count(Verdict.EXISTING, chunkCount);
            } else if (!found) {
                found = step.kind == FilterKind.CONTAINER_CACHE;
                step.count(found ? Verdict.STRONG_MAYBE : Verdict.WEAK_MAYBE, chunkCount);
            }
        }
    }

    /** The stored copy of a chunk, or null if it is to be taken as new. */
    public @Nullable ChunkAddress find(Query query) throws IOException {
        FilterKind finder = null;
        for (Step step : steps) {
            if (finder != null && !step.filter.canConfirm()) {
                continue;
            }
            Verdict verdict = step.filter.check(query);
            step.count(verdict, 1);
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
