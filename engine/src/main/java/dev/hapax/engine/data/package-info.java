/**
 * The way of a read and of a write. A write of up to 1 MiB goes through these, in order:
 *
 * <ol>
 *   <li>The volume's {@link VolumeWriter} cuts it into chunks ({@code Cuts}). {@code AlignedWriter} does so on a {@code Grid},
 *       and {@code StreamWriter} by content. Both hold back what is not a whole chunk yet ({@code TailWriter}).
 *   <li>{@link DataPath#admit} waits for room in memory, and refuses the write if the disk is full.
 *   <li>{@link DataPath#write} counts itself in flight, and reads the mappings that it is about to replace.
 *   <li>{@code Deduplicator} drops zeroes, fingerprints the rest, asks the filter chain about each chunk, and copies the
 *       new ones into the open container.
 *   <li>The journal gets the new mapping, and the client its answer. The {@code commit} package takes it from there.
 * </ol>
 *
 * <p>{@link DataPath#read} goes from mappings to chunks. {@link ExtentMaps} answers from the mappings alone.
 *
 * <p>Each sector changes at once. From the moment a request learns an address until it has read or mapped the chunk, it is
 * in flight or holds the journal's lock, so the collector cannot take the chunk away.
 *
 * <p>It has no threads: all work is the caller's. Its own locks are a volume's grid's, and then those of its streams'
 * tails, of which nobody holds two. Under one it may take the append lock, and after that the journal's. A writer's own
 * monitor only covers the choice of a stream.
 */
@Internal
@NullMarked
package dev.hapax.engine.data;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
