package dev.hapax.engine.api;

import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.containers.Compression;
import dev.hapax.core.FingerprintKind;
import dev.hapax.core.crypto.KeySource;
import dev.hapax.filters.FilterKind;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a store is opened with.
 *
 * @param folder the store's own folder; the other three are absolute, and need not be inside it
 * @param fingerprint fixed when the store is created
 * @param memoryBytes bounds all caches and queues; the engine takes up to half on the heap and three sixteenths off it, and a
 *     compaction up to a quarter more
 * @param bucket null for a store whose containers are in {@code containersFolder}
 * @param scrubInterval from the start of one scrub to that of the next; zero for none
 * @param key null for a store that is not encrypted; that is fixed when the store is created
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
        long memoryBytes,
        @Nullable BucketSettings bucket,
        Duration scrubInterval,
        @Nullable KeySource key) {
    public static final Duration DEFAULT_SCRUB_INTERVAL = Duration.ofDays(30);
    public static final long DEFAULT_MEMORY_BYTES = 512L << 20;
    public static final long MIN_MEMORY_BYTES = 128L << 20;

    /** A store that is not encrypted. */
    public StoreSettings(
            Path folder,
            Path containersFolder,
            Path indexFolder,
            Path logFolder,
            IndexSettings index,
            List<FilterKind> filters,
            FingerprintKind fingerprint,
            Compression compression,
            long memoryBytes,
            @Nullable BucketSettings bucket,
            Duration scrubInterval) {
        this(
                folder,
                containersFolder,
                indexFolder,
                logFolder,
                index,
                filters,
                fingerprint,
                compression,
                memoryBytes,
                bucket,
                scrubInterval,
                null);
    }

    public StoreSettings(
            Path folder,
            Path containersFolder,
            Path indexFolder,
            Path logFolder,
            IndexSettings index,
            List<FilterKind> filters,
            FingerprintKind fingerprint,
            Compression compression,
            long memoryBytes,
            @Nullable BucketSettings bucket) {
        this(
                folder,
                containersFolder,
                indexFolder,
                logFolder,
                index,
                filters,
                fingerprint,
                compression,
                memoryBytes,
                bucket,
                DEFAULT_SCRUB_INTERVAL);
    }

    /** A store in local folders. */
    public StoreSettings(
            Path folder,
            Path containersFolder,
            Path indexFolder,
            Path logFolder,
            IndexSettings index,
            List<FilterKind> filters,
            FingerprintKind fingerprint,
            Compression compression,
            long memoryBytes) {
        this(
                folder,
                containersFolder,
                indexFolder,
                logFolder,
                index,
                filters,
                fingerprint,
                compression,
                memoryBytes,
                null);
    }

    public StoreSettings withBucket(@Nullable BucketSettings newBucket) {
        return new StoreSettings(
                folder,
                containersFolder,
                indexFolder,
                logFolder,
                index,
                filters,
                fingerprint,
                compression,
                memoryBytes,
                newBucket,
                scrubInterval,
                key);
    }

    /** A store that has the index {@code hash}, the default of release 1, keeps it, and zstd too. */
    public static StoreSettings defaults(Path folder) {
        boolean releaseOne = Files.isDirectory(folder.resolve("index/chunks-hash"));
        return new StoreSettings(
                folder,
                folder.resolve("containers"),
                folder.resolve("index"),
                folder.resolve("log"),
                IndexSettings.of(releaseOne ? IndexKind.HASH : IndexKind.LEVELS),
                List.of(FilterKind.values()),
                FingerprintKind.SHA256,
                releaseOne ? Compression.ZSTD : Compression.AUTO,
                DEFAULT_MEMORY_BYTES);
    }
}
