package dev.hapax.chunkindex;

import dev.hapax.chunkindex.bloomstore.BloomStore;
import dev.hapax.chunkindex.bufferhash.BufferHash;
import dev.hapax.chunkindex.flashstore.FlashStore;
import dev.hapax.chunkindex.hash.HashIndex;
import dev.hapax.chunkindex.levels.LevelsIndex;
import dev.hapax.chunkindex.shared.IndexFolder;
import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.core.Internal;
import dev.hapax.core.io.Disk;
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
        return open(disk, folder, settings, cacheBytes, usage, IndexTuning.DEFAULT);
    }

    /** Deletes an index of any kind. Other files in its folders, and links to folders elsewhere, stay. */
    public static void delete(Disk disk, Path folder) throws IOException {
        IndexFolder.delete(disk, folder.resolve(FlashStore.TIER_FOLDER));
        IndexFolder.delete(disk, folder);
    }

    @Internal
    public static ChunkIndex open(
            Disk disk,
            Path path,
            IndexSettings settings,
            long cacheBytes,
            ChunkIndex.UsageCounts usage,
            IndexTuning tuning)
            throws IOException {
        return switch (settings.kind()) {
            case LEVELS -> LevelsIndex.open(disk, path, cacheBytes, tuning);
            case HASH -> HashIndex.open(disk, path, cacheBytes, tuning);
            case FLASHSTORE -> FlashStore.open(disk, path, settings, cacheBytes, tuning);
            case BLOOMSTORE -> BloomStore.open(disk, path, tuning);
            case BUFFERHASH -> BufferHash.open(disk, path, settings, cacheBytes, usage, tuning);
        };
    }
}
