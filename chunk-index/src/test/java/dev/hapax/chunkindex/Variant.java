package dev.hapax.chunkindex;

import dev.hapax.chunkindex.IndexSettings.Eviction;
import dev.hapax.chunkindex.shared.Hashes;
import dev.hapax.chunkindex.shared.IndexTuning;
import dev.hapax.core.ChunkAddress;
import dev.hapax.core.io.Disk;
import java.io.IOException;
import java.nio.file.Path;
import java.util.function.LongSupplier;

/** Every index in every mode, at sizes so small that a few thousand keys split, merge, clean and evict. */
public enum Variant {
    LEVELS(IndexSettings.of(IndexKind.LEVELS)),
    HASH(IndexSettings.of(IndexKind.HASH)),
    FLASHSTORE(IndexSettings.of(IndexKind.FLASHSTORE)),
    FLASHSTORE_BUDGET(new IndexSettings(IndexKind.FLASHSTORE, 96 << 10, Eviction.FIFO, 0)),
    FLASHSTORE_SAMPLED(new IndexSettings(IndexKind.FLASHSTORE, 0, Eviction.FIFO, 48)),
    BLOOMSTORE(IndexSettings.of(IndexKind.BLOOMSTORE)),
    BUFFERHASH(IndexSettings.of(IndexKind.BUFFERHASH)),
    BUFFERHASH_FIFO(new IndexSettings(IndexKind.BUFFERHASH, 512 << 10, Eviction.FIFO, 0)),
    BUFFERHASH_LRU(new IndexSettings(IndexKind.BUFFERHASH, 512 << 10, Eviction.LRU, 0)),
    BUFFERHASH_UPDATE(new IndexSettings(IndexKind.BUFFERHASH, 512 << 10, Eviction.UPDATE, 0)),
    BUFFERHASH_PRIORITY(new IndexSettings(IndexKind.BUFFERHASH, 512 << 10, Eviction.PRIORITY, 0));

    public static final Path FOLDER = Path.of("/store/index");
    static final int CACHE_BYTES = 64 << 10;

    public final IndexSettings settings;

    Variant(IndexSettings settings) {
        this.settings = settings;
    }

    public static IndexTuning tiny(LongSupplier clock) {
        return tiny(400, clock);
    }

    static IndexTuning tiny(int smallNodeEntries, LongSupplier clock) {
        return new IndexTuning(6, 4, 64, 16, 200, 12, smallNodeEntries, clock);
    }

    public static IndexKey key(long number) {
        return new IndexKey(Hashes.mix(number + 1), Hashes.mix(~number));
    }

    /** A different address for each number, 64 to a container. */
    static ChunkAddress address(long number) {
        return new ChunkAddress(number / 64 + 1, (int) (number % 64));
    }

    /** Puts the keys numbered {@code from} to {@code to - 1}, each with the address of its number. */
    public static void fill(ChunkIndex index, int from, int to) throws IOException {
        for (int number = from; number < to; number++) {
            index.put(key(number), address(number));
        }
    }

    /** How many of those keys it finds. It fails if one has another address. */
    public static int countFound(ChunkIndex index, int from, int to) throws IOException {
        int found = 0;
        for (int number = from; number < to; number++) {
            ChunkAddress address = index.get(key(number));
            if (address != null && !address.equals(address(number))) {
                throw new AssertionError("key " + number + " has the address " + address);
            }
            found += address == null ? 0 : 1;
        }
        return found;
    }

    /** The first slot of each container counts as shared by many mappings. */
    public ChunkIndex open(Disk disk) throws IOException {
        return open(disk, tiny(() -> 0));
    }

    ChunkIndex open(Disk disk, IndexTuning tuning) throws IOException {
        return ChunkIndexes.open(disk, FOLDER, settings, CACHE_BYTES, address -> address.slot() == 0 ? 9 : 1, tuning);
    }

    /** Whether the index may lack an entry with this address. */
    boolean mayForget(ChunkAddress address) {
        return settings.kind() == IndexKind.BUFFERHASH
                ? settings.flashBudgetBytes() > 0
                : settings.sampledChunks() > 0 && address.slot() >= settings.sampledChunks();
    }
}
