/**
 * Copies snapshots between stores. {@link Replication} starts either end of a {@code Conversation}: a {@link Sender} and
 * its {@code Outflow}, or a {@code Receiver} and its {@code Inflow}. {@code Messages} has the protocol.
 *
 * <p>A chunk crosses only if the receiver has no copy with its SHA-256 that it can read. A snapshot appears whole or not
 * at all, and what has arrived of it stays for the next attempt. Whatever a sender says, the receiver's memory is bounded,
 * and it discards nothing that its own terms do not allow.
 *
 * <p>It has no threads: each end runs on its caller's, and holds no lock while it waits for the link.
 */
@Internal
@NullMarked
package dev.hapax.engine.replication;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
