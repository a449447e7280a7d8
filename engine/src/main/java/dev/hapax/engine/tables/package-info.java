/**
 * The rows of the tree: which tables there are ({@link Tables}), how each row is packed, and the decoded views through
 * which the rest of the engine reads them. {@link Metadata} builds those views.
 *
 * <p>Rows are immutable, and a view shows a change as soon as the journal has made it. Nothing here changes a row or
 * writes a file. The layouts are part of the store's format; see {@code docs/format.md}.
 *
 * <p>Rows move between a layer and its parent while they are read, so a reader looks at the child first. {@link Mappings}
 * and {@link Chain} do, and pass many frozen layers in one step through their {@link Line}.
 *
 * <p>It has no threads and no locks, and any thread reads. A layer, an address or a location that was read here stays
 * valid only while its reader is in flight, or holds the journal's lock.
 */
@Internal
@NullMarked
package dev.hapax.engine.tables;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
