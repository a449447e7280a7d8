/**
 * BloomStore (Lu, Nam and Du): key ranges whose pages lie in one log, and whose chains of Bloom filters lie in another.
 * {@link BloomStore} opens it.
 *
 * <p>It forgets nothing, and a lookup reads at most one page of a chain, however long that is.
 *
 * <p>It starts no thread; lookups run beside one writer. Its locks are those of {@code PartitionedIndex}: a read-write
 * lock that lookups share, and inside that each range's monitor, which a lookup never holds across I/O.
 */
@Internal
@NullMarked
package dev.hapax.chunkindex.bloomstore;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
