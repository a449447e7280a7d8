package dev.hapax.bench.index;

import dev.hapax.chunkindex.ChunkIndex;
import dev.hapax.chunkindex.ChunkIndexes;
import dev.hapax.chunkindex.IndexKey;
import dev.hapax.chunkindex.IndexKind;
import dev.hapax.chunkindex.IndexSettings;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.Fingerprint;
import dev.hapax.core.io.Disk;
import dev.hapax.filters.BloomBits;
import java.io.IOException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** One of Hapax's indexes. {@code hash} has no filter of its own, so it gets the filter chain's in front. */
final class HapaxSubject implements Subject {
    private final Disk disk = new DirectDisk();
    private final ChunkIndex index;
    private final Path bloomFile;
    private final @Nullable BloomBits bloom;

    HapaxSubject(IndexKind kind, Path folder, long keyCount) throws IOException {
        index = ChunkIndexes.open(disk, folder.resolve("index"), IndexSettings.of(kind), CACHE_BYTES, address -> 1);
        bloomFile = folder.resolve("bloom");
        if (kind != IndexKind.HASH) {
            bloom = null;
        } else if (disk.exists(bloomFile)) {
            bloom = BloomBits.load(disk, bloomFile, 0).bits();
        } else {
            // As large as the engine makes it, right after growing it.
            bloom = BloomBits.withCapacity(keyCount * 3 / 2);
        }
    }

    @Override
    public @Nullable ChunkAddress get(IndexKey key) throws IOException {
        return bloom == null || bloom.mightContain(fingerprintOf(key)) ? index.get(key) : null;
    }

    @Override
    public void put(IndexKey key, ChunkAddress address) throws IOException {
        index.put(key, address);
        if (bloom != null) {
            bloom.add(fingerprintOf(key));
        }
    }

    @Override
    public void sync() throws IOException {
        index.sync(1);
    }

    @Override
    public long readCount() {
        return index.pageReadCount();
    }

    @Override
    public void close() throws IOException {
        index.close();
        if (bloom != null) {
            bloom.save(disk, bloomFile, 0, 0);
        }
    }

    private static Fingerprint fingerprintOf(IndexKey key) {
        return new Fingerprint(key.high(), key.low(), 0, 0);
    }
}
