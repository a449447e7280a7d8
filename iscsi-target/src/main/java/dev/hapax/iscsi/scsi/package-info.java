/**
 * A SCSI disk (SPC-4, SBC-3) over a block device. It knows nothing of sockets.
 *
 * <p>A transport opens a {@link dev.hapax.iscsi.scsi.Nexus} for each disk of a session, decodes commands on any thread without
 * blocking, and executes them, any number at once, on threads that may block. A change of reservations or a reset
 * returns only after every command that was let through before it, and reservations are durable before they hold.
 */
@NullMarked
package dev.hapax.iscsi.scsi;

import org.jspecify.annotations.NullMarked;
