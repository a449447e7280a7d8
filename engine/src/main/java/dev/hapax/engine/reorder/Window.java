package dev.hapax.engine.reorder;

import dev.hapax.blockindex.Mapping;
import dev.hapax.blockindex.Piece;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.chunk.Chunker;
import dev.hapax.engine.chunks.Runs;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * The stretch of a volume that is put in order as one, and what reading it costs. The cost is in read calls, for a
 * client that asks for a block at a time. Data that was written in order takes one call a block.
 *
 * @param blocks those that are not empty
 */
record Window(long layer, long firstBlock, List<Mapping> blocks) {
    static final int BLOCK_COUNT = 8;
    static final int BYTES = BLOCK_COUNT * Mapping.BLOCK_BYTES;

    /** About how far one call reaches. */
    private static final int CALL_SLOTS = Mapping.BLOCK_BYTES / Chunker.FIXED_BYTES + Runs.NEAR_SLOTS;

    /** A window with fewer blocks counts as having this many, so that none is rewritten for a call or two. */
    private static final int MIN_BLOCK_COUNT = 3;

    /** No store comes near it. */
    private static final long IMAGINED_CONTAINER_ID = 1L << 50;

    long mappedBytes() {
        return blocks.stream().mapToLong(Mapping::mappedBytes).sum();
    }

    /** The calls a MiB that it takes beyond those of a fresh one. No rewriting gains more. */
    int excess() {
        return perMib(callCount(blocks) - blocks.size());
    }

    /** The calls a MiB that storing these chunks again would save. They are given in order, with their lengths. */
    int gain(Map<Long, Integer> chunks, int containerBytes) {
        Map<Long, Long> imagined = new HashMap<>();
        long next = new ChunkAddress(IMAGINED_CONTAINER_ID, 0).pack();
        int filledBytes = 0;
        for (Map.Entry<Long, Integer> chunk : chunks.entrySet()) {
            filledBytes += chunk.getValue();
            if (filledBytes > containerBytes) {
                filledBytes = chunk.getValue();
                next = new ChunkAddress(ChunkAddress.unpack(next).containerId() + 1, 0).pack();
            }
            imagined.put(chunk.getKey(), next++);
        }
        List<Mapping> after = blocks.stream()
                .map(block -> new Mapping(block.pieces().stream()
                        .map(piece -> Moves.at(piece, imagined.getOrDefault(piece.address(), piece.address())))
                        .toList()))
                .toList();
        return perMib(callCount(blocks) - callCount(after));
    }

    /** Claims the chunks that come with their neighbours. One that takes a call by itself does so wherever it is. */
    void claimRuns(Claims claims) {
        for (Mapping block : blocks) {
            for (List<Piece> run : Runs.of(block)) {
                if (span(run) > 0) {
                    run.forEach(piece -> claims.add(piece.chunk()));
                }
            }
        }
    }

    private int perMib(int callCount) {
        return callCount * BLOCK_COUNT / Math.max(MIN_BLOCK_COUNT, blocks.size());
    }

    private static int callCount(List<Mapping> blocks) {
        int count = 0;
        for (Mapping block : blocks) {
            for (List<Piece> run : Runs.of(block)) {
                count += 1 + span(run) / CALL_SLOTS;
            }
        }
        return count;
    }

    private static int span(List<Piece> run) {
        return (int) (run.get(run.size() - 1).address() - run.get(0).address());
    }
}
