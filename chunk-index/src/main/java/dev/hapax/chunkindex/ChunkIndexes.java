package dev.hapax.chunkindex;

import static com.google.common.base.Preconditions.checkArgument;

import dev.hapax.core.Labels;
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
        checkArgument(settings.kind() == IndexKind.HASH, "there is no %s index", Labels.of(settings.kind()));
        return HashIndex.open(new IndexFolder(disk, folder, HashIndex.MANIFEST), cacheBytes, HashIndex.SHARD_PAGES);
    }
}
