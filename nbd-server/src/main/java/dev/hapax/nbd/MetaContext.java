package dev.hapax.nbd;

import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.Extent;
import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A question that BLOCK_STATUS answers.
 *
 * @param snapshot null to ask what is allocated; otherwise, what has changed since this snapshot
 */
record MetaContext(@Nullable String snapshot) {
    private static final int STATE_HOLE_AND_ZERO = 3;
    private static final int STATE_DIRTY = 1;

    static List<MetaContext> available(List<String> snapshots) {
        return Stream.concat(
                        Stream.of(new MetaContext(null)), snapshots.stream().map(MetaContext::new))
                .toList();
    }

    String name() {
        return snapshot == null ? "base:allocation" : "qemu:dirty-bitmap:" + snapshot;
    }

    /** In a listing, no query at all, or one that ends in a colon, is a wildcard. */
    boolean matches(List<String> queries, boolean listing) {
        String name = name();
        return queries.contains(name)
                || (listing
                        && (queries.isEmpty()
                                || queries.stream().anyMatch(query -> query.endsWith(":") && name.startsWith(query))));
    }

    List<Extent> describe(BlockDevice device, long offset, long lengthBytes, int maxCount) throws IOException {
        return snapshot == null
                ? device.allocation(offset, lengthBytes, maxCount)
                : device.changesSince(snapshot, offset, lengthBytes, maxCount);
    }

    int flags(Extent extent) {
        if (snapshot == null) {
            return extent.marked() ? 0 : STATE_HOLE_AND_ZERO;
        }
        return extent.marked() ? STATE_DIRTY : 0;
    }
}
