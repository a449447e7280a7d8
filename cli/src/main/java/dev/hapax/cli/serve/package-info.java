/**
 * {@code hapax serve}: opens or creates a store, starts all that listens for it, and stops them in reverse order before
 * the store closes. It refuses to listen beyond loopback unguarded, unless told to.
 *
 * <p>It runs on the main thread, which holds the store's file lock and waits for a signal or a fence. A reload runs
 * there or on a command's thread, one at a time. Its one thread of
 * its own is the shutdown hook, which ends the process with the status of that orderly stop. The servers that it starts
 * own theirs.
 */
@Internal
@NullMarked
package dev.hapax.cli.serve;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
