/**
 * The filter chain of dedupv1, which decides whether a chunk is new. A wrong "new" costs space; a chunk is called a
 * duplicate only of a stored chunk that has its whole fingerprint. Any number of threads may use a chain at once.
 */
@NullMarked
package dev.hapax.filters;

import org.jspecify.annotations.NullMarked;
