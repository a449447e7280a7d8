package dev.hapax.engine.check;

import dev.hapax.core.ChunkAddress;
import dev.hapax.engine.api.CheckReport;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** What a check has found so far. */
final class Findings {
    private final Set<String> problems = new LinkedHashSet<>();
    private final Set<String> repairs = new LinkedHashSet<>();
    private final List<CheckReport.Range> ranges = new ArrayList<>();
    private final Map<Long, BitSet> unreadable = new HashMap<>();

    long containerCount;
    long chunkCount;
    long mappingCount;
    boolean treeDamaged;

    void problem(@Nullable String description) {
        if (problems.size() < CheckReport.MAX_ENTRIES) {
            problems.add(String.valueOf(description));
        }
    }

    void repaired(String description) {
        if (repairs.size() < CheckReport.MAX_ENTRIES) {
            repairs.add(description);
        }
    }

    void markUnreadable(ChunkAddress address) {
        unreadable.computeIfAbsent(address.containerId(), id -> new BitSet()).set(address.slot());
    }

    /** Any thread may ask, once no more are marked. */
    boolean isUnreadable(ChunkAddress address) {
        BitSet slots = unreadable.get(address.containerId());
        return slots != null && slots.get(address.slot());
    }

    boolean hasRepairs() {
        return !repairs.isEmpty();
    }

    boolean affectsData() {
        return treeDamaged || !unreadable.isEmpty();
    }

    /** Adds a range that cannot be read. A volume's ranges come in order. */
    void range(String volume, long from, long to) {
        CheckReport.Range last = ranges.isEmpty() ? null : ranges.get(ranges.size() - 1);
        if (last != null && last.volume().equals(volume) && last.offset() + last.lengthBytes() == from) {
            ranges.set(ranges.size() - 1, new CheckReport.Range(volume, last.offset(), to - last.offset()));
        } else if (ranges.size() < CheckReport.MAX_ENTRIES) {
            ranges.add(new CheckReport.Range(volume, from, to - from));
        }
    }

    /** Whether there is no room for the ranges of another volume. */
    boolean hasAllRanges() {
        return ranges.size() == CheckReport.MAX_ENTRIES;
    }

    CheckReport report() {
        return new CheckReport(
                containerCount,
                chunkCount,
                mappingCount,
                List.copyOf(problems),
                List.copyOf(repairs),
                List.copyOf(ranges));
    }
}
