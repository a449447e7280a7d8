/**
 * Runs the product's threads one at a time, in an order that follows from a seed, so that a race can be found and then
 * replayed.
 *
 * <p>{@link Weaver} loads a second copy of Hapax's classes, which call {@link Hooks} wherever threads can meet. There
 * a {@link Scheduler} may stop the caller and let another thread run. Test code has no such points, so it needs no
 * locks of its own. Every schedule is one that real threads could produce; the reorderings of the memory model are not
 * simulated.
 */
@NullMarked
package dev.hapax.testkit.schedule;

import org.jspecify.annotations.NullMarked;
