package dev.hapax.filters;

/** What a filter can say about a chunk. */
public enum Verdict {
    /** The chunk is stored, beyond doubt. The chain stops. */
    EXISTING,
    /** A stored chunk has the same fingerprint. Only filters that can say {@link #EXISTING} still run. */
    STRONG_MAYBE,
    /** The filter cannot tell. The chain goes on. */
    WEAK_MAYBE,
    /** The chunk is new. The chain stops. */
    NON_EXISTING
}
