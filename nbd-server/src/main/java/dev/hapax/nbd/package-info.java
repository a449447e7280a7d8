/**
 * The NBD protocol, from the handshake to the last reply, with TLS and access lists.
 *
 * <p>No change is acknowledged before the device has returned from it, nor a flush before the device's. A request that
 * a lost connection left queued never runs. A bad message costs at most its own connection.
 *
 * <p>A connection's state belongs to its event loop, which never blocks. Calls to devices run on storage threads.
 */
@NullMarked
package dev.hapax.nbd;

import org.jspecify.annotations.NullMarked;
