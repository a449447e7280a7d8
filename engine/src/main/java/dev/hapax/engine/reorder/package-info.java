/**
 * Restores the order of scattered data. The {@link Reorderer} decides when, and how much it may write. Its cycle is:
 *
 * <ol>
 *   <li>A {@code Survey} goes through the volumes, newest first, a {@code Window} at a time. What one window reads in
 *       order, it {@code Claims}, and no later one takes that away.
 *   <li>The {@code Mover} stores the chunks of a scattered window again, in order, and notes each in the {@code Moves}.
 *   <li>The {@code Remapper} makes rows name the new copies: the window's at once, and all others in one pass at the end.
 *       It changes a row in the layer that holds it, so snapshots go on sharing it.
 *   <li>The old copies are then unused, and the collector frees them like any others.
 * </ol>
 *
 * <p>No step changes what any volume reads, and a crash may come between any two. No read consults the moves. A row is
 * changed only if it is still as it was read, and only to a chunk that a write could match at that moment. So a row that
 * is missed keeps its old copy alive, which costs space and nothing else, and a later pass finds it.
 *
 * <p>It runs on the {@code reorder} job, or on the thread of whoever asks. The reorderer's lock admits one cycle, and the
 * collector's comes after it. Requests take neither.
 */
@Internal
@NullMarked
package dev.hapax.engine.reorder;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
