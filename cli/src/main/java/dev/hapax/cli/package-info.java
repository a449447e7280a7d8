/**
 * The {@code hapax} command: one class a command, and the wiring of {@code serve}. A command that works on a store
 * extends {@code StoreCommand}, and runs in the server if there is one and in its own process otherwise. Failures are
 * one line on standard error. The exit status is 0 for success, 1 for failure or damage, and 2 for wrong usage.
 */
@NullMarked
package dev.hapax.cli;

import org.jspecify.annotations.NullMarked;
