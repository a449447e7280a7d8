/**
 * A seeded client that remembers what it was promised, for tests that crash a store under it.
 *
 * <p>Each {@link Workload} belongs to one thread. Several may share a store, each with its own volumes, and visit one
 * another's. {@link Ballast} adds enough distinct chunks to reach the persistent chunk index.
 */
@NullMarked
package dev.hapax.testkit.crash;

import org.jspecify.annotations.NullMarked;
