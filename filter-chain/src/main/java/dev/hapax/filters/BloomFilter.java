package dev.hapax.filters;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Rules out most new chunks without a lookup. Its bits can be replaced, by larger or cleaner ones, while it is used. */
public final class BloomFilter implements Filter {
    private volatile @Nullable BloomBits current;
    private volatile @Nullable BloomBits next;

    private final Predicate<Fingerprint> withoutBits;

    /** Without bits, this one rules nothing out. */
    public BloomFilter() {
        this(fingerprint -> true);
    }

    /** While it has no bits, this one asks other filters whether a chunk may be stored. */
    public BloomFilter(Predicate<Fingerprint> withoutBits) {
        this.withoutBits = withoutBits;
    }

    @Override
    public Verdict check(Query query) {
        BloomBits bits = current;
        boolean maybe = query.expected != null
                || (bits == null ? withoutBits.test(query.fingerprint) : bits.mightContain(query.fingerprint));
        return maybe ? Verdict.WEAK_MAYBE : Verdict.NON_EXISTING;
    }

    @Override
    public void stored(Fingerprint fingerprint, ChunkAddress address) {
        // In this order, a chunk reaches the new bits even if they are switched in between.
        BloomBits coming = next;
        BloomBits bits = current;
        if (coming != null) {
            coming.add(fingerprint);
        }
        if (bits != null && bits != coming) {
            bits.add(fingerprint);
        }
    }

    /** The bits in use. */
    public @Nullable BloomBits bits() {
        return current;
    }

    /** From now on new chunks also go to these bits, while the caller adds the old ones. */
    public void prepare(BloomBits bits) {
        next = bits;
    }

    /** Starts using bits that hold every stored chunk. */
    public void use(BloomBits bits) {
        current = bits;
        next = null;
    }

    /** Goes on without bits. */
    public void dropBits() {
        current = null;
        next = null;
    }
}
