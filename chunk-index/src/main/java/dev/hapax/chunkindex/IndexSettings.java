package dev.hapax.chunkindex;

/**
 * Which index to use, and how.
 *
 * @param flashBudgetBytes the flash that {@code flashstore} and {@code bufferhash} may take, or 0 for no limit
 * @param eviction what {@code bufferhash} forgets when its budget is spent
 * @param sampledChunks for {@code flashstore}, how many chunks at the start of each container to index, or 0 for all
 */
public record IndexSettings(IndexKind kind, long flashBudgetBytes, Eviction eviction, int sampledChunks) {
    public static IndexSettings of(IndexKind kind) {
        return new IndexSettings(kind, 0, Eviction.FIFO, 0);
    }

    /** The policies of the BufferHash paper. */
    public enum Eviction {
        FIFO,
        LRU,
        UPDATE,
        PRIORITY
    }
}
