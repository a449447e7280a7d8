/**
 * Work that looks at a whole store while it is in use. The {@link Checker} reads every page, mapping and chunk, and names
 * the bytes that damage affects. The {@link Scrub} reads the same files, a step at a time. The {@link
 * Forecast} says what a delete would free.
 *
 * <p>A repair never gives up data; only {@link LostPages} does, when asked to. Time is linear, and memory does not grow
 * with the store: a {@code Balance} finds where usage counts are wrong, and a {@code Tally} counts exactly, in a temporary
 * file if it must.
 *
 * <p>It owns the job {@code scrub}, and has a {@code Crew} for each stage of the work.
 * The checker's lock admits one check or one step of the scrub, and comes before all others. The checkpointer's is
 * held for a batch of rows at a time. The collector's is held only for a file that is damaged or lacks parity, and for a
 * repair's recount and sweep.
 */
@Internal
@NullMarked
package dev.hapax.engine.check;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
