package dev.hapax.chunkindex.shared;

import java.util.function.LongSupplier;

/**
 * The sizes at which the indexes change shape. Tests make them small, so that few keys reach every path.
 *
 * @param shardPages the size at which a range of the hash table splits
 * @param segmentPages the least size of a log's files, and the garbage that a log may always hold
 * @param tableEntries the least capacity of a FlashStore cuckoo table
 * @param chainLength the pages of a BloomStore partition
 * @param incarnationEntries the capacity of a BufferHash buffer
 * @param incarnationCount the incarnations of a BufferHash super table
 * @param smallNodeEntries up to this size, the runs of a node of {@code levels} merge into one and stay there
 * @param nanoClock for FlashStore's coalescing timeout
 */
public record IndexTuning(
        int shardPages,
        int segmentPages,
        int tableEntries,
        int chainLength,
        int incarnationEntries,
        int incarnationCount,
        int smallNodeEntries,
        LongSupplier nanoClock) {
    public static final IndexTuning DEFAULT =
            new IndexTuning(1024, 256, 16_384, 192, 3800, 32, 1 << 17, System::nanoTime);
}
