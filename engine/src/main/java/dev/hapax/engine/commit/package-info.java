/**
 * Makes changes durable, and finds them again after a crash. A change enters the {@link Journal}; the {@link Committer}
 * has the {@code Keeper} make it outlive the process, and takes it to the log; the {@link Checkpointer} has the {@link Ledger} store it in the tree; and {@code Recovery} replays
 * what the tree lacks. The {@link Stamp} tells the containers' folder how far the log has come.
 * {@link Throttle} and {@link SpaceGuard} hold writers back before memory or disk runs out. {@link
 * Commits} builds all of these, and {@link Containers} the store of chunk bytes that they wait for.
 *
 * <p>The log and each checkpoint hold a prefix of one history, and no durable prefix names a chunk that is not durable.
 * The log is reused only behind a checkpoint that is durable. After a failed write or sync, nothing is acknowledged.
 *
 * <p>It owns the {@code hapax-container-N} threads. The jobs {@code commit}, {@code checkpoint} and {@code space} do early
 * what a request would otherwise do for itself. Its locks, in the order in which they are taken: the committer's, the keeper's or the
 * checkpointer's, the journal's, the container store's. Whoever holds the journal's waits for no commit, checkpoint or
 * container.
 */
@Internal
@NullMarked
package dev.hapax.engine.commit;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
