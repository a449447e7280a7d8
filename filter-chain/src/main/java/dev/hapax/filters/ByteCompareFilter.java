package dev.hapax.filters;

import dev.hapax.core.ChunkAddress;
import java.io.IOException;

/** Reads the candidate and compares it, so that neither a hash collision nor a damaged copy can cost data. */
public final class ByteCompareFilter implements Filter {
    @Override
    public Verdict check(Query query) throws IOException {
        ChunkAddress candidate = query.candidate();
        if (candidate == null) {
            return Verdict.WEAK_MAYBE;
        }
        StoredChunks.Match match = query.stored.compareBytes(candidate, query.chunk);
        if (match == StoredChunks.Match.UNREADABLE) {
            query.markUnreadable(candidate);
        }
        return match == StoredChunks.Match.SAME ? Verdict.EXISTING : Verdict.NON_EXISTING;
    }

    @Override
    public boolean canConfirm() {
        return true;
    }
}
