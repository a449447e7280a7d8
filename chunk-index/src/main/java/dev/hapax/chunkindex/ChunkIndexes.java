package dev.hapax.chunkindex;

import dev.hapax.core.io.Disk;
import dev.hapax.core.io.FileHeader;
import java.io.IOException;
import java.nio.file.Path;

/** Opens chunk indexes. */
public final class ChunkIndexes {
    private ChunkIndexes() {}

    /**
     * Opens the index in a folder that is its alone, or makes a new one if the folder is missing or empty.
     *
     * @param cacheBytes the RAM for buffers and caches whose size does not depend on the number of keys
     * @throws dev.hapax.core.DamageException if a file is missing or damaged, or belongs to another kind of index
     */
    public static ChunkIndex open(
            Disk disk, Path folder, IndexSettings settings, long cacheBytes, ChunkIndex.UsageCounts usage)
            throws IOException {
        return open(disk, folder, settings, cacheBytes, usage, Tuning.DEFAULT);
    }

    static ChunkIndex open(
            Disk disk, Path path, IndexSettings settings, long cacheBytes, ChunkIndex.UsageCounts usage, Tuning tuning)
            throws IOException {
        IndexFolder folder = new IndexFolder(disk, path, manifestOf(settings.kind()));
        DiskTier.Home tierHome = new DiskTier.Home(disk, path.resolve("disk"), tuning.shardPages());
        return folder.load(state -> switch (settings.kind()) {
            case HASH -> new HashIndex(folder, state, cacheBytes, tuning.shardPages());
            case FLASHSTORE -> new FlashStore(folder, state, tierHome, settings, cacheBytes, tuning);
            case BLOOMSTORE -> BloomStore.load(folder, state, tuning);
            case BUFFERHASH -> BufferHash.load(folder, state, settings, cacheBytes, usage, tuning);
        });
    }

    private static FileHeader manifestOf(IndexKind kind) {
        return switch (kind) {
            case HASH -> new FileHeader("HPXIHASH", 1);
            case FLASHSTORE -> new FileHeader("HPXIFLSH", 1);
            case BLOOMSTORE -> new FileHeader("HPXIBLOM", 1);
            case BUFFERHASH -> new FileHeader("HPXIBUFH", 1);
        };
    }
}
