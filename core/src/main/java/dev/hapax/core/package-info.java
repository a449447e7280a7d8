/** Values and errors that every module shares. All are immutable, and any thread may use them. */
@NullMarked
package dev.hapax.core;

import org.jspecify.annotations.NullMarked;
