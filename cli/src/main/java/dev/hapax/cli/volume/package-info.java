/**
 * The commands that work on one volume or snapshot, or list them: {@code hapax volume}, {@code import} and {@code
 * export}. They own their options and their words; the engine checks and makes each change.
 *
 * <p>Each runs on one thread of the process that owns the store, and reaches the user and their files only through its
 * {@code Caller}. There are no locks here.
 */
@Internal
@NullMarked
package dev.hapax.cli.volume;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
