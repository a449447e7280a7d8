/**
 * Opens a store, wires its parts and stops them. {@link Store} is the way in, {@code StoreFolders} proves that the
 * folders are the store's own and locks them, {@code Creation} and {@code Opening} make and judge their files,
 * and {@code Engine} builds the packages below. Each of those uses only the
 * ones after it:
 *
 * <pre>
 * volumes   names, snapshots, attached devices
 * check     check, repair, scrub, forecast
 * offsite   recovery points in a bucket
 * data      the way of a read and of a write
 * collect   giving space back
 * chunks    finding a chunk, by address or by fingerprint
 * commit    journal, log, checkpoint, recovery
 * tables    the rows of the tree
 * runtime   threads, health, bounds
 * api       settings, requests and answers
 * </pre>
 *
 * <p>One process owns a store. Any thread may use it. Background jobs only do early what a request would otherwise do
 * for itself, so the engine also runs, deterministically, with none.
 *
 * <p>Locks are taken in this order: volumes or collector, cleaner, publisher, chunk indexer or Bloom keeper, stream
 * tail, append, committer, keeper or checkpointer, journal.
 */
@NullMarked
package dev.hapax.engine;

import org.jspecify.annotations.NullMarked;
