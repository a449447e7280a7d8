package dev.hapax.filters;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import java.io.IOException;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Asks the chunk index, which may cost a read. The index is kept whether or not this filter is in the chain. */
public final class ChunkIndexFilter implements Filter {
    private final Function<Fingerprint, @Nullable ChunkAddress> index;

    public ChunkIndexFilter(Function<Fingerprint, @Nullable ChunkAddress> index) {
        this.index = index;
    }

    @Override
    public Verdict check(Query query) throws IOException {
        ChunkAddress address = index.apply(query.fingerprint);
        if (address == null) {
            return Verdict.NON_EXISTING;
        }
        StoredChunks.Match match = query.propose(address);
        if (match == StoredChunks.Match.UNREADABLE) {
            query.markUnreadable(address);
        }
        return match == StoredChunks.Match.SAME ? Verdict.STRONG_MAYBE : Verdict.NON_EXISTING;
    }
}
