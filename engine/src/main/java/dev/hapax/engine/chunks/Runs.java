package dev.hapax.engine.chunks;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.core.ChunkAddress;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/** Groups pieces into runs: those whose chunks lie so close together that they are best fetched in one go. */
public final class Runs {
    /** Reading past this many chunks costs less than another call. */
    public static final int NEAR_SLOTS = 8;

    private static final Comparator<Piece> BY_ADDRESS = Comparator.comparingLong(Piece::address);

    private Runs() {}

    /** The runs, each of one container, with their pieces in the order of their addresses. */
    public static List<List<Piece>> of(Mapping mapping) {
        List<Piece> pieces = mapping.pieces();
        if (mapping.endOfRun(0) < pieces.size()) {
            pieces = new ArrayList<>(pieces);
            pieces.sort(BY_ADDRESS);
        }
        List<List<Piece>> runs = new ArrayList<>();
        int first = 0;
        for (int end = 1; end <= pieces.size(); end++) {
            if (end == pieces.size()
                    || !areNear(pieces.get(end - 1).address(), pieces.get(end).address())) {
                runs.add(pieces.subList(first, end));
                first = end;
            }
        }
        return runs;
    }

    private static boolean areNear(long address, long later) {
        return later - address <= NEAR_SLOTS + 1
                && address >>> ChunkAddress.SLOT_BITS == later >>> ChunkAddress.SLOT_BITS;
    }
}
