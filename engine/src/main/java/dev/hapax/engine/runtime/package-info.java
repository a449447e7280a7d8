/**
 * What every part of an open store runs on: its bounds, its health, its background threads and its count of requests in
 * flight. {@link Context} hands them round. It knows nothing of volumes or chunks.
 *
 * <p>Once {@link Health} has heard of a failed write, it stays failed until the process ends. Once {@link
 * InFlight#awaitEarlier} has returned, no request that began before the call is still running.
 *
 * <p>{@link Maintenance} owns the {@code hapax-JOB} threads, one for each job, and never interrupts them. The
 * {@code hapax-crew-N} threads last as long as their {@link Crew}. Nothing is called under
 * the monitor of {@code Health}. The lock of {@code InFlight} admits one waiter at a time. Requests never take it, and
 * nobody waits there while holding a lock that a request may need.
 */
@Internal
@NullMarked
package dev.hapax.engine.runtime;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
