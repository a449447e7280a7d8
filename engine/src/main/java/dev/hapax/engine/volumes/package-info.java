/**
 * Names, snapshots and attached devices. {@link Volumes} creates, changes and deletes volumes, and builds {@code Devices},
 * which hands out block devices, checks their requests' bounds and passes them to the {@code data} package. {@code
 * Clients} knows who has them, and can send them away.
 *
 * <p>A change to a volume is one hold of the journal's lock, so a crash leaves all of it or none, and it is durable when
 * its call returns. A snapshot holds every write that was acknowledged before it. An attached volume is neither deleted
 * nor rolled back. The cleaner may put any volume on another layer, so a change reads the layer inside that hold.
 *
 * <p>It has no threads. The lock of {@code Volumes} admits one change at a time, and comes before all that the change
 * takes. Reads and writes never take it.
 */
@Internal
@NullMarked
package dev.hapax.engine.volumes;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
