/** What a store is opened with, what an administrator can ask of it, and its answers. All values are immutable. */
@NullMarked
package dev.hapax.engine.api;

import org.jspecify.annotations.NullMarked;
