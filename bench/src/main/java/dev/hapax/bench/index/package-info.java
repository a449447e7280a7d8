/** The benchmark of the chunk indexes beside RocksDB, which {@code scripts/bench-indexes} runs. It uses one thread. */
@NullMarked
package dev.hapax.bench.index;

import org.jspecify.annotations.NullMarked;
