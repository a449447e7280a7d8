/**
 * A session's open SCSI commands, from their first PDU to their status: their buffers, transfers and order, in {@link
 * TaskSet}, and their abortion, in {@link TaskManagement}. {@link Disks} has the LUNs that they go to.
 *
 * <p>A command waits only for earlier ones, so the oldest can always go on. An abort is answered, and the device
 * detached, only when the commands concerned can have no further effect. So is a command that ends with
 * BUSY: it has either returned from its worker, or will never start.
 *
 * <p>It starts no thread and has no lock. Its state belongs to the connection's event loop, which hands a command that
 * is ready to one of the network's workers, and takes its outcome back. It runs those itself that are answered from
 * memory.
 */
@Internal
@NullMarked
package dev.hapax.iscsi.tasks;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
