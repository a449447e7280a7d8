package dev.hapax.filters;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import java.io.IOException;

/** One step of the chain. */
public interface Filter {
    /** Gives a verdict. With {@link Verdict#STRONG_MAYBE} it names the stored chunk in the query. */
    Verdict check(Query query) throws IOException;

    /** Whether it still runs after a {@link Verdict#STRONG_MAYBE}, because it can do better. */
    default boolean canConfirm() {
        return false;
    }

    /** Hears of a chunk that was found new, and has been stored. */
    default void stored(Fingerprint fingerprint, ChunkAddress address) {}

    /** Hears of a duplicate that another filter had to find. */
    default void foundBy(FilterKind finder, ChunkAddress address) throws IOException {}
}
