/**
 * The entry point of {@code hapax}: the list of its commands, how their words are read, and the manual. The commands
 * are in {@code serve}, {@code volume} and {@code store}, and build on {@code command}.
 *
 * <p>Failures are one line on standard error. The exit status is 0 for success, 1 for failure or damage, and 2 for
 * wrong usage. It starts no thread and has no lock.
 */
@NullMarked
package dev.hapax.cli;

import org.jspecify.annotations.NullMarked;
