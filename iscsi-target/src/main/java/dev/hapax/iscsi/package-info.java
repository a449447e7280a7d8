/**
 * The iSCSI transport of RFC 7143 at error recovery level 0: login and sessions of one connection each. {@code pdu} has
 * the wire format, {@code tasks} a session's open commands, and {@code scsi} what those commands do.
 *
 * <p>A connection's state belongs to its event loop, which never waits for storage; commands run on workers. A fault
 * costs only its own connection. No command of an ended session starts, and those that had started return before the
 * initiator's next login does. Secrets reach neither logs nor messages.
 */
@NullMarked
package dev.hapax.iscsi;

import org.jspecify.annotations.NullMarked;
