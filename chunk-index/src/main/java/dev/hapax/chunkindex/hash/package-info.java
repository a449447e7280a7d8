/**
 * A paged hash table on disk, one file for each key range. {@link HashIndex} opens it.
 *
 * <p>It forgets nothing, a lookup reads at most one page, and a torn write of a page loses no key.
 *
 * <p>It starts no thread; lookups run beside one writer. The monitor of the buffer of changes is held for RAM alone.
 * Lookups share the table's read-write lock across their read, and the writer takes it alone to write pages in place or
 * to replace a range. Neither is taken while the other is held.
 */
@Internal
@NullMarked
package dev.hapax.chunkindex.hash;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
