/**
 * Finds chunks. {@link Chunks} finds their bytes by address: in memory, in a file, or in a copy that stands in. {@link
 * Indexes} finds their address by fingerprint: it builds the filter chain, the {@link ChunkIndexer} and the {@link
 * BloomKeeper}.
 *
 * <p>A read gives the right bytes or an error. No match is reported before the container's directory has confirmed it,
 * nor for a chunk that the collector has condemned. The chunk index and the Bloom filter are therefore derived data:
 * each records the last container that it has whole, and one walk over the directories of later ones brings both up to
 * date, while clients are served. {@link DeadEntries} rids the index of dropped chunks.
 *
 * <p>Any thread may look up and read, while it is in flight; a {@link Chunks.Reader} belongs to one, and on a slow
 * medium has the {@code hapax-fetch-N} threads read beside it. The job {@code index} empties the auxiliary index,
 * and {@code rebuild} does the rest, with a pool of threads that read directories.
 * The indexer and the keeper each have a lock that admits one writer, and under it may take the append lock or a
 * checkpoint; the locks of the walk and of the purge come before them. Lookups share the persistent index's swap lock, which is
 * taken alone only to close the index.
 */
@Internal
@NullMarked
package dev.hapax.engine.chunks;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
