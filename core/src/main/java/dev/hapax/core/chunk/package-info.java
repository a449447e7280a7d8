/** Chunkers. They are stateless, and their cuts never change between releases, or new data would not match old. */
@NullMarked
package dev.hapax.core.chunk;

import org.jspecify.annotations.NullMarked;
