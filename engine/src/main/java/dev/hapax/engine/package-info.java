/**
 * The store: volumes, reads and writes, commit, checkpoint, recovery, garbage collection and check.
 *
 * <p>Every change to the metadata goes through the {@code Journal}, under its one lock, so the log and each checkpoint
 * hold a prefix of one history. No durable prefix names a chunk that is not durable. Background threads only do early
 * what a request would otherwise do for itself, so the engine also runs, deterministically, with none.
 *
 * <p>Locks are taken in this order: collector, cleaner, chunk indexer, stream tail, append, commit, checkpoint,
 * journal. Nobody waits for {@code InFlight} while holding one that a request may need.
 */
@NullMarked
package dev.hapax.engine;

import org.jspecify.annotations.NullMarked;
