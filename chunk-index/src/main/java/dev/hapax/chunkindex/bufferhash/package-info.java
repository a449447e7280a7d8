/**
 * BufferHash (Anand, Muthukrishnan, Kappes, Akella and Nath): key ranges, each a cuckoo buffer and its earlier
 * incarnations in one log, with their Bloom filters in RAM. {@link BufferHash} opens it.
 *
 * <p>Without a flash budget it forgets nothing. With one it evicts the oldest incarnation, and a key is then either
 * absent or has its newest value.
 *
 * <p>It starts no thread; lookups run beside one writer, and never write to the disk. Beside the locks of {@code
 * PartitionedIndex} it has one monitor, for the keys that LRU has seen used, which is never held together with another.
 */
@Internal
@NullMarked
package dev.hapax.chunkindex.bufferhash;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
