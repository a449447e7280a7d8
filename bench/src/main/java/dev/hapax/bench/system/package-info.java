/**
 * The benchmarks behind {@code scripts/bench}: real clients drive the real server and its peers over loopback.
 *
 * <p>A part saves its samples only after its data has read back right. Parts run one at a time, on the main thread.
 * Only {@code Relay} has threads of its own.
 */
@NullMarked
package dev.hapax.bench.system;

import org.jspecify.annotations.NullMarked;
