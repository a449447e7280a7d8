/**
 * What the commands build on: finding a store, waiting for it, and reaching the user. It knows no single command.
 *
 * <p>A command that extends {@link StoreCommand} has one implementation. It runs in the server if there is one, through
 * {@link Dispatcher}, and in its own process otherwise.
 *
 * <p>It starts no thread. A command object serves one run on one thread; a server's runs share a {@link Session}, which
 * is immutable. {@code Terminal}'s monitor guards the progress bar, so any thread may report. A command on a stopped
 * store holds the store's file lock while it is open.
 */
@Internal
@NullMarked
package dev.hapax.cli.command;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
