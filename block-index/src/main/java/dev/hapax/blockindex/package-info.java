/**
 * The block index: ordered rows in a MapDB B+tree, with an auxiliary index in memory for changes since the last
 * checkpoint. Most rows are block mappings; the rest are the store's tables, which so share one atomic commit. The
 * tree is kept twice ({@code Mirror}), and a page that is bad in one copy is read from the other.
 *
 * <p>Any thread may read. One at a time changes the auxiliary index, and one at a time changes the tree.
 */
@NullMarked
package dev.hapax.blockindex;

import org.jspecify.annotations.NullMarked;
