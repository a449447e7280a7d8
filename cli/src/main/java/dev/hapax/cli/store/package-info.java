/**
 * The commands that work on a whole store: {@code stats}, {@code gc}, {@code check}, {@code log}, {@code reindex} and
 * {@code restore}. They own their options, their words and their exit status; the engine does the work.
 *
 * <p>Each runs on one thread of the process that owns the store, and reaches the user through its {@code Caller}. Only
 * {@code restore}, which makes a store, always runs in its own process. There are no locks here.
 */
@Internal
@NullMarked
package dev.hapax.cli.store;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
