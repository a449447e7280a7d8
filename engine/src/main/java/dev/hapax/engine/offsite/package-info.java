/**
 * Keeps a store restorable from its bucket alone. {@link Offsite} builds the bucket's medium and the {@code Publisher},
 * which makes recovery points from a scan of the tree and the {@code ChangeLog}, which outlives a crash. {@link Adoption} gives a bucket to a store
 * that is being created or restored, and {@link Rehearsal} tries a restore; both read through a {@code PointReader}.
 *
 * <p>A point is published only when all that it names is in the bucket, as far as the spool can be read. Two points
 * are kept, which share no object, and nothing that either names is deleted; {@code KeptPoints} sees to that. Once a restore has claimed the bucket, the old writer deletes nothing that the restore needs.
 *
 * <p>It owns the jobs {@code ownership}, {@code recovery point} and {@code delete}, and starts the medium's threads. The
 * publisher's lock comes after the collector's and before the checkpointer's; the change log's comes last of all. No
 * request goes to the bucket under the checkpointer's lock.
 */
@Internal
@NullMarked
package dev.hapax.engine.offsite;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
