package dev.hapax.engine.api;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.containers.Compression;
import dev.hapax.core.FingerprintKind;
import dev.hapax.filters.FilterKind;
import java.nio.file.Path;
import java.util.List;

/**
 * What a store is opened with.
 *
 * @param folder the store's own folder; the other three are absolute, and need not be inside it
 * @param fingerprint fixed when the store is created
 * @param memoryBytes bounds all caches and queues; the engine takes up to half on the heap and an eighth off it
 */
public record StoreSettings(
        Path folder,
        Path containersFolder,
        Path indexFolder,
        Path logFolder,
        IndexSettings index,
        List<FilterKind> filters,
        FingerprintKind fingerprint,
        Compression compression,
        long memoryBytes) {
    public static final long DEFAULT_MEMORY_BYTES = 512L << 20;
    public static final long MIN_MEMORY_BYTES = 128L << 20;

    public static StoreSettings defaults(Path folder) {
        return new StoreSettings(
                folder,
                folder.resolve("containers"),
                folder.resolve("index"),
                folder.resolve("log"),
                IndexSettings.of(IndexKind.HASH),
                List.of(FilterKind.values()),
                FingerprintKind.SHA256,
                Compression.ZSTD,
                DEFAULT_MEMORY_BYTES);
    }
}
