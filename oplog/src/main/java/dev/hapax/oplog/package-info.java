/**
 * The operations log: a preallocated ring of commits, each durable before the next begins. It knows nothing of what
 * they hold. One thread at a time appends or reads; any thread may release space or ask for figures.
 */
@NullMarked
package dev.hapax.oplog;

import org.jspecify.annotations.NullMarked;
