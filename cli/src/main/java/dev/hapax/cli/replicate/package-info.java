/**
 * {@code hapax replicate}, and the two commands that it starts at the other store. Each runs where its store is open, and
 * reaches the link through its caller.
 */
@Internal
@NullMarked
package dev.hapax.cli.replicate;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
