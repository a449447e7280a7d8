package dev.hapax.filters;

import dev.hapax.blockindex.Mapping;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** One chunk on its way through the chain, on one thread. */
public final class Query {
    final Fingerprint fingerprint;
    final ByteBuffer chunk;
    final long offset;
    final Mapping previous;
    final @Nullable ChunkAddress expected;
    final StoredChunks stored;

    private @Nullable ChunkAddress candidate;
    private @Nullable ChunkAddress unreadable;

    /**
     * A question about a chunk that is being written at {@code offset}.
     *
     * @param previous what the blocks around the offset hold now
     * @param expected where it is, if the caller has seen it continue a run of duplicates
     */
    public Query(
            Fingerprint fingerprint,
            ByteBuffer chunk,
            long offset,
            Mapping previous,
            @Nullable ChunkAddress expected,
            StoredChunks stored) {
        this.fingerprint = fingerprint;
        this.chunk = chunk;
        this.offset = offset;
        this.previous = previous;
        this.expected = expected;
        this.stored = stored;
    }

    /** A stored copy of this chunk that turned out unreadable, and that the new copy should stand in for. */
    public @Nullable ChunkAddress unreadable() {
        return unreadable;
    }

    void markUnreadable(ChunkAddress address) {
        unreadable = address;
    }

    @Nullable
    ChunkAddress candidate() {
        return candidate;
    }

    /** Makes a stored chunk the candidate, if it has this fingerprint. */
    StoredChunks.Match propose(ChunkAddress address) throws IOException {
        StoredChunks.Match match = stored.compareFingerprint(address, fingerprint);
        if (match == StoredChunks.Match.SAME) {
            candidate = address;
        }
        return match;
    }
}
