/**
 * Snapshots and replications that a server makes by itself. {@link Scheduler} gives each schedule a {@code Snapshotter},
 * and each destination a {@code Courier}.
 *
 * <p>All that they must remember is in the rows of the volumes, so a restart goes on where the last run was. A task that
 * fails is a warning until it has worked again.
 *
 * <p>One background job takes the snapshots, under the scheduler's lock. A courier has a thread while it replicates.
 */
@Internal
@NullMarked
package dev.hapax.engine.schedule;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
