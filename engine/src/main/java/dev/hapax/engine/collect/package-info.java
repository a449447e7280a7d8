/**
 * Gives space back. The {@link Collector} decides when, and builds three workers: {@code LayerCleaner} removes the rows
 * that no volume sees any more, merges layers ({@code LayerMerge}) and lists deep chains of them ({@code Lister}),
 * {@code Sweeper} drops the chunks that no row uses, and {@code Merger} rewrites sparse files
 * and deletes the old ones.
 *
 * <p>No step changes what any volume reads, and a crash may come between any two. Before a row, a layer, a chunk or a
 * file goes, the worker waits for the requests that may have seen it. A file goes only after a checkpoint that does not
 * name it.
 *
 * <p>It runs on the {@code collect} job, or on the thread of whoever asks. The collector's lock admits one collection or
 * one repair; the cleaner's lock comes after it. Requests take neither.
 */
@Internal
@NullMarked
package dev.hapax.engine.collect;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
