/**
 * Work that looks at a whole store while it is in use. The {@link Checker} reads every page, mapping and chunk, and names
 * the bytes that damage affects. The {@link Scrub} reads the same files, a step at a time. The {@link
 * Forecast} says what a delete would free.
 *
 * <p>A repair never gives up data; only {@link LostPages} does, when asked to. Counts are made a window of containers at a time ({@code Tally}), so their memory does
 * not grow with the store.
 *
 * <p>It has no threads and no locks of its own. A check holds the collector's lock throughout, and the checkpointer's for
 * a batch of rows at a time. The job {@code scrub} holds the collector's for one file at a time.
 */
@Internal
@NullMarked
package dev.hapax.engine.check;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
