/**
 * FlashStore (Debnath, Sengupta and Li): a log of entries, with cuckoo tables of signatures and pointers in RAM, and a
 * disk tier for what a flash budget cannot hold. {@link FlashStore} opens it.
 *
 * <p>It forgets nothing but what sampling leaves out. An entry reaches its new place before it leaves the old one, and
 * a restart replays only the log after the tables' checkpoint.
 *
 * <p>It starts no thread; lookups run beside one writer. The write buffer's monitor also guards the read cache, and
 * {@code CuckooTables} has a monitor of its own. Lookups share a read-write lock while they read the log, and the
 * writer takes it alone to drop pages; it comes before the tables' monitor.
 */
@Internal
@NullMarked
package dev.hapax.chunkindex.flashstore;

import dev.hapax.core.Internal;
import org.jspecify.annotations.NullMarked;
