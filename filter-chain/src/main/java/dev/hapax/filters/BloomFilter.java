package dev.hapax.filters;

import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import org.jspecify.annotations.Nullable;

/** Rules out most new chunks without a lookup. Its bits can be replaced, by larger or cleaner ones, while it is used. */
public final class BloomFilter implements Filter {
    private volatile @Nullable BloomBits current;
    private volatile @Nullable BloomBits next;

    @Override
    public Verdict check(Query query) {
        BloomBits bits = current;
        return bits == null || bits.mightContain(query.fingerprint) ? Verdict.WEAK_MAYBE : Verdict.NON_EXISTING;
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

    /** The bits in use. Without any, the filter rules nothing out. */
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
}
