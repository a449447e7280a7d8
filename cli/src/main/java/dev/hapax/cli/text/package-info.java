/** Reads and writes what people type and see: sizes, names with typing errors, and failures. Any thread may call. */
@NullMarked
package dev.hapax.cli.text;

import org.jspecify.annotations.NullMarked;
