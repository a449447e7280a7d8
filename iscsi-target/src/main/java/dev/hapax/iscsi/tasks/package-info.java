/**
 * A session's open SCSI commands, from their first PDU to their status: their buffers, transfers and order, in {@link
 * TaskSet}, and their abortion, in {@link TaskManagement}.
 *
 * <p>A command waits only for earlier ones, so the oldest can always go on. An abort is answered, and the device
 * detached, only when the commands concerned can have no further effect.
 *
 * <p>It starts no thread and has no lock. Its state belongs to the connection's event loop, which hands a command that
 * is ready to one of the network's workers, and takes its outcome back.
 */
@Internal
@NullMarked
package dev.hapax.iscsi.tasks;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
