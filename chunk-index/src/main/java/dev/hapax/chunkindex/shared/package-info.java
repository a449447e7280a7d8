/**
 * What the designs are built from: an index's folder and manifest, files and logs of pages, lists of entries, hashes,
 * filters, and the upkeep of key ranges that BloomStore and BufferHash have in common. It knows no design.
 *
 * <p>A page file is durable before a manifest names it, and is deleted only after one stops naming it. A log never
 * reads beyond the end that the manifest gives, and a page that fails its checksum is reported as damage.
 *
 * <p>It starts no thread. One writer changes a folder and its logs, beside any number of readers. Lists, maps and
 * filters have no lock; their owner guards them. Locks are taken in this order: {@code PartitionedIndex}'s read-write
 * lock, which lookups share; then one monitor, of a {@code Partition}, a {@code PageLog} or a {@code PageFile}.
 */
@Internal
@NullMarked
package dev.hapax.chunkindex.shared;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
