/**
 * The default index: a trie of immutable sorted runs, each a file with its own Bloom filter. {@link LevelsIndex} opens
 * it. It also serves as FlashStore's disk tier.
 *
 * <p>It forgets nothing, writes an entry once for each level of the trie, and reads one page for a hit. Opening reads
 * only the manifest, and no file stays open.
 *
 * <p>It starts no thread; lookups run beside one writer. The monitor of the buffer of changes is held for RAM alone. The
 * trie is immutable, so lookups take no other lock, and one that finds its run deleted starts again at the new root.
 */
@Internal
@NullMarked
package dev.hapax.chunkindex.levels;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
