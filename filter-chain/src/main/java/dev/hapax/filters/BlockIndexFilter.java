package dev.hapax.filters;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import java.io.IOException;
import java.util.List;

/** Looks for the chunk among those that its block holds now, which catches data written over itself. */
public final class BlockIndexFilter implements Filter {
    @Override
    public Verdict check(Query query) throws IOException {
        long blockStart = query.offset - query.offset % Mapping.BLOCK_BYTES;
        List<Piece> pieces = query.previous.pieces();
        for (int index = query.previous.indexAfter(blockStart); index < pieces.size(); index++) {
            Piece piece = pieces.get(index);
            if (piece.start() >= blockStart + Mapping.BLOCK_BYTES) {
                break;
            }
            if (piece.hint() == query.fingerprint.hint() && query.propose(piece.chunk()) == StoredChunks.Match.SAME) {
                return Verdict.STRONG_MAYBE;
            }
        }
        return Verdict.WEAK_MAYBE;
    }
}
